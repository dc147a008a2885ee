"""Graphs and known pairs: files, named datasets and splits."""
