"""Fits a model to prepared data by calling the core, and returns a `Result`."""
