"""Bursts to samples and back. It knows nothing of slots, sockets or GNU Radio."""
