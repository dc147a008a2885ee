"""What a search keeps: its plan, its space, its study and its checkpoints."""
