"""Properties of point defects."""
