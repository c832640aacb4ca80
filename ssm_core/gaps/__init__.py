"""What the model cannot see: gaps in predictors, the ends of a scale, and stretches where a predictor is still."""
