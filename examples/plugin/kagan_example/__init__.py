"""A method and an embedding model for kagan, from a package of their own."""
