"""Properties of surfaces, stacking faults and grain boundaries."""
