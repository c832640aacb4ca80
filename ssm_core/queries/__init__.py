"""Results derived from a fit: summaries, cautions, effects, forecasts, tests of known dates and sensitivity."""
