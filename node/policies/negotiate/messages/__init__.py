"""The fields of each message, and how they are packed into a payload."""
