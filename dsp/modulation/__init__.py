"""Constellations, mapping, FSK and OFDM."""
