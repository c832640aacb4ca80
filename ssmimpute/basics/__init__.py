"""Small helpers for text, bytes and files, which every other part may use."""
