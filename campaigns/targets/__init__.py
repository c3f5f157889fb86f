"""Target search: the value of a parameter at which the BER crosses a level."""
