"""Keeping things on disk: atomic files, versioned archives and the cache of stages."""
