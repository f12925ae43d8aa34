"""The fit of the floor's parameters, by nonlinear least squares."""
