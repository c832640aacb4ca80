"""Parses a table's cells as numbers, words and times."""
