"""What commit 8c3e21a, the first release, computed, stored and accepted.

The data here is that commit's own output, so a failure is never mended by writing it again with
newer code. `regenerate.py` tells how it was made.
"""
