"""The names, units and events that results are shown with, and what is hidden."""
