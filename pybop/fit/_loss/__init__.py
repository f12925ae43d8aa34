"""The loss: observables, their weights, and the targets."""
