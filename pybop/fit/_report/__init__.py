"""What a fit says of its result."""
