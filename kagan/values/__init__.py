"""Evidence from names and values: how alike two entities are, and how far that is to be trusted."""
