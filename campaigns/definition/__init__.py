"""From the text of a campaign file to the checked parameters of each of its runs."""
