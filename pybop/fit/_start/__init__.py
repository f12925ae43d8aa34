"""The model that a fit starts from."""
