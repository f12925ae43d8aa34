"""The potentials that ship with pybop."""
