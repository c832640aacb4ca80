"""From a file to one participant on a regular calendar."""
