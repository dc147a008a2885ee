"""Experiments declared as data: grids of runs, and their tables and plots."""
