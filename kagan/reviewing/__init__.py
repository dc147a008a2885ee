"""Answering a model's questions in a browser."""
