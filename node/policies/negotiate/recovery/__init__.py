"""How a node notices that an agreement no longer fits, and gets to the next handshake."""
