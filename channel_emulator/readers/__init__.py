"""Readers of the data files that an experiment names: one module a format."""
