"""Simulated series with a known truth."""
