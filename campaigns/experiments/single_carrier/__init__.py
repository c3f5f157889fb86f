"""What the experiments on one carrier share: a pulse, a symbol rate, and a preamble."""
