"""Reading triples and links as people save them, and writing matches."""
