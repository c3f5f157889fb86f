"""`phase_recovery`: estimators of the carrier phase of M-PSK."""
