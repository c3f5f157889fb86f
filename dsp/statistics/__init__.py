"""Error counting, confidence intervals, exact theory and importance sampling."""
