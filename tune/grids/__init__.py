"""Runs that are all known ahead, as those of an experiment or a comparison are."""
