"""Straight dislocations: their cells, their cores, and what it takes to move them."""
