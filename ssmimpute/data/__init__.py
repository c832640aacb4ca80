"""From tables to one participant on a regular calendar."""
