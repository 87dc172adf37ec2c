"""Surveys of the channels, and statistics of the rewards."""
