"""How a command ends: signals, error messages and exit status."""
