"""Pulses, FIR filters, resampling, mixers and the FFT."""
