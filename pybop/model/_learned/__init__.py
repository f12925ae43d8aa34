"""The learned terms: their descriptors, readout and grade, and the blocks of these in a file."""
