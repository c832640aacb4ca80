"""Fits one model to many participants: identifies them in the files, fits each one, and pools the estimates."""
