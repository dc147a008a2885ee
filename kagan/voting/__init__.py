"""Evidence from structure: matched neighbours vote for a pair."""
