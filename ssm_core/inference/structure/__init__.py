"""Change points, how sure their dates are, and the choice of dynamics."""
