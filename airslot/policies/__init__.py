"""The controller's side of policies: checks, starting them, and the centralised references."""
