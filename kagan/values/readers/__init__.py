"""A reader for each type of value. Each turns a text into a spelling, from which its features are hashed."""
