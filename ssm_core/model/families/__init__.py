"""The scale of a column, and the observation models that link an answer to the latent state."""
