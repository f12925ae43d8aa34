"""Timings. `make benchmark` runs them."""
