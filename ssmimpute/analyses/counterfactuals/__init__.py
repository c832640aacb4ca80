"""Counterfactuals: the outcome's course with other values of the predictors, or without an event."""
