"""What an operator can ask for. The commands and the console do their work through these."""
