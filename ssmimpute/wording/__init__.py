"""Turns notices, terms and choices into text. It uses a model and a calendar, but never a fit."""
