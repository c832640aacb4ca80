"""Several series that follow each other, for one participant or for a group."""
