"""Properties of the vibrating crystal, up to its melting."""
