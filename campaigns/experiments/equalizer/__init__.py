"""`equalizer`: coded QPSK through a multipath channel that fades fast."""
