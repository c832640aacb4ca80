"""The reports and slides, as web pages that open offline."""
