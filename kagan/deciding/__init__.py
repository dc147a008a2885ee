"""From the evidence on a pair to the chance that it is right."""
