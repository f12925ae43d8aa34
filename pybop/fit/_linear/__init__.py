"""The fit of the learned terms, by linear least squares."""
