"""Reads data files of every supported format into tables, and parses their cells."""
