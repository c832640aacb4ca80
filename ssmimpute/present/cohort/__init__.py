"""A cohort's summary and its roster."""
