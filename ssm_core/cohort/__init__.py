"""What the fits of several participants say together."""
