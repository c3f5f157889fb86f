"""`modem`: the error rates of PSK, QAM and FSK."""
