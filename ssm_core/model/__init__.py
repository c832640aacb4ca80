"""The data, the specification, its dynamics, families and priors, and the layout of its parameters."""
