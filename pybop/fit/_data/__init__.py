"""Training data: its files, labels and splits."""
