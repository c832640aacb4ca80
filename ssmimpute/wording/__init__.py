"""Turns notices, terms and choices into words. It knows a model and a calendar, but no fit."""
