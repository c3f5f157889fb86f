"""Random streams, and the bits and Gaussian values drawn from them."""
