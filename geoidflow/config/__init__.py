"""The YAML config: its sections, and how a file becomes a checked :class:`Config`."""
