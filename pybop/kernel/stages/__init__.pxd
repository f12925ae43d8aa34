# Each pure stage by itself, for tests and for trying a change. No other room uses this one, so it
# declares nothing.
