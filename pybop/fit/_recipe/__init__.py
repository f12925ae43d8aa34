"""A recipe's text: its syntax, and the keys that it may have."""
