"""The estimators. Each takes a design whose predictors have no gaps, and `Options`, and returns a `Fit`."""
