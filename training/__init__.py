"""Training of one network potential for all metals. README.md says how to run it."""
