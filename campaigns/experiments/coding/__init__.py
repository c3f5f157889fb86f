"""Channel codes as a stage of `modem` and `ofdm`."""
