"""Channel models, trace readers and the emulator server."""
