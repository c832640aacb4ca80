"""Results as tables and lines of text."""
