"""The deciding stage where an entity may have several counterparts, so that each pair is judged by itself."""
