"""From vectors and known pairs to scored matches."""
