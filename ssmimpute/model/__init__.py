"""The model: its parts, its file, and its description in words."""
