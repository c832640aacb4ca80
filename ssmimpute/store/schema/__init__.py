"""Saved analyses from format 2 on, and saved cohorts, as `docs/saved-analyses.md` describes them.

Keys are literals, and never change.
"""
