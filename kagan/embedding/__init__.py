"""Vectors for the entities and relations of a graph."""
