"""Makes the joint model linear and Gaussian: sites for inexact answers, and linearised products."""
