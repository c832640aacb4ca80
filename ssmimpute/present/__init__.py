"""Presents results to people, as sentences, tables, figures, reports and exports."""
