"""Makes the joint model linear and Gaussian, by EP sites for inexact answers and by linearising products."""
