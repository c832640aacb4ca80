"""Change points: scanning for them, choosing them, and how sure their dates are."""
