"""The trainer of a network, by gradient descent. `start.py` and `shelf.py` need no JAX."""
