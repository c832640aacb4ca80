"""The model that a user specifies: its dataclasses, their validation, edits to them, and the model file."""
