"""Questions about the course of an illness. Each has a small model of its own, on the answered days."""
