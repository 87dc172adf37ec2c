"""A run as processes: the beacon, and starting and supervising the roles."""
