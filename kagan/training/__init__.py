"""A training from its request to its result. The Python API and every command train through `Training`."""
