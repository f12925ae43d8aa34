"""Cells for a network to learn from, and their labels from any ASE calculator."""
