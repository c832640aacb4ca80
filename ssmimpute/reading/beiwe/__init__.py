"""Beiwe's raw download: surveys, and logs of calls and texts."""
