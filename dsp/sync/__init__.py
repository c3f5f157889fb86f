"""Frame acquisition, and recovery of timing, frequency and phase."""
