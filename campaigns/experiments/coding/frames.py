"""Between a link's data and its labels, and back from its LLRs.

    bits -> encoder -> interleaver -> labels ... LLRs -> de-interleaver -> decoder -> errors

A frame's data is the payload of its codewords, and then the random bits that pad it.
"""

import dataclasses

import numpy as np

from campaigns.experiments.coding.contract import Codec
from campaigns.experiments.coding.parameters import Coded
from campaigns.experiments.contract import Reception
from dsp.arrays import Labels, Real
from dsp.coding.interleaver import BitInterleaver
from dsp.random.draws import random_labels
from dsp.random.streams import Stream
from dsp.statistics.counting import count_errors


class CodedFrames:
    def __init__(self, params: Coded, frames: int) -> None:
        self._context, frame, bits = params.context(), params.frame(), params.scheme.bits
        self._codec = Codec(params.code_stage, params, self._context)
        self._k, self._n = self._codec.shape[:2]
        if (self._k, self._n) != (params.code_k, params.code_n):
            raise params.code_stage.error(
                f"has k = {self._k} and n = {self._n}, but had {params.code_k} and {params.code_n} "
                "when the run was queued. Queue it again"
            )
        self._words, self._payload, self._sent_bits = frame.words, frame.bits, frame.symbols * bits
        self._shape = frames, frame.bits + self._sent_bits - frame.words * self._n
        self._interleaver = BitInterleaver(frame.symbols, bits)

    def draw(self, stream: Stream) -> Labels:
        return random_labels(stream, self._shape, 1)

    def labels(self, data: Labels) -> Labels:
        """Return frame x symbol."""
        words = self._codec.encode(data[:, : self._payload].reshape(-1, self._k))
        bits, padding = words.reshape(len(data), -1), data[:, self._payload :]
        return self._interleaver.labels(np.hstack([bits, padding]) if padding.size else bits)

    def decode(self, raw: Reception, data: Labels, llrs: Real, noise: float) -> Reception:
        """Return what `raw` is after decoding. `data` and `llrs` are of the frames that were found."""
        by_word = self._interleaver.llrs(llrs, self._words * self._n).reshape(-1, self._n)
        if noise != self._context.noise:
            self._context = dataclasses.replace(self._context, noise=noise)
        bits, sums = self._codec.decode(by_word, self._context)
        wrong = count_errors(data[:, : self._payload].reshape(-1, self._k), bits).bits_by_frame
        word_errors = wrong.reshape(len(data), self._words)
        by_frame = word_errors.sum(axis=1)
        errors = raw.errors._replace(
            bits=int(wrong.sum()), frames=int(np.count_nonzero(by_frame)), bits_by_frame=by_frame
        )
        sums |= {"raw_ber": raw.errors.bits, "raw_ber/count": len(data) * self._sent_bits}
        return raw._replace(errors=errors, sums={**raw.sums, **sums}, word_errors=word_errors)
