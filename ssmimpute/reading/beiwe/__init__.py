"""Reads a raw download from the Beiwe platform: its surveys, and its logs of calls and texts."""
