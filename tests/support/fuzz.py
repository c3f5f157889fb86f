"""Seeded damage to good input, for testing that a parser gives a result or a clear error."""

import os
import random

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1000"))


def mutants(samples, pieces, rounds=ROUNDS):
    """Yield samples of text or bytes, each with a few stretches cut, repeated or replaced."""
    draws = random.Random(1)
    for _ in range(rounds):
        sample = draws.choice(samples)
        for _ in range(draws.randint(1, 3)):
            start, piece = draws.randint(0, len(sample)), draws.choice(pieces)
            end = start + draws.choice([0, 0, 1, 4, len(piece), len(piece), len(sample)])
            middle = draws.choice([piece, piece, piece, piece[:0], sample[start:end] * 3])
            sample = sample[:start] + middle + sample[end:]
        yield sample


def outcomes(parse, inputs, refusal):
    """Return the results of those inputs that are not refused. Some must be, and some not."""
    results, refused = [], 0
    for given in inputs:
        try:
            results.append(parse(given))
        except refusal:
            refused += 1
        except Exception as error:
            error.add_note(f"input: {given!r}")
            raise
    assert refused
    assert results
    return results
