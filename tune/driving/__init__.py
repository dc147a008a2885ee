"""Taking a search to a registered winner, here or as a job on a distant cluster."""
