"""The model of several answers a day, each at its own time."""
