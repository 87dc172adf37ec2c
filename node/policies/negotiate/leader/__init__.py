"""What the leader estimates and decides. Nothing here plays a slot."""
