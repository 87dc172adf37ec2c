"""Carries a payload from one node to another, through the rate that the receiver earns."""
