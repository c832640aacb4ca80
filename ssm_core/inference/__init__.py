"""Inference on lag coefficients and variances, and its translation into the data's units."""
