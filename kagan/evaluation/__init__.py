"""How good an alignment is, with labelled pairs or without."""
