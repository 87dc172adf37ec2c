"""The handshake that makes an agreement, and the rounds that improve on it."""
