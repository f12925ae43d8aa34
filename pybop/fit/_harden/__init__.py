"""The rounds in which a fit finds its own holes, and closes them."""
