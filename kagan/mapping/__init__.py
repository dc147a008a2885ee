"""Linear maps from the source space to the target space."""
