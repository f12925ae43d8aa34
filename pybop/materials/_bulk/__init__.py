"""Properties of the perfect crystal at rest."""
