"""Turns tables into one participant's series on a regular calendar."""
