"""Noise, fading, multipath and phase noise."""
