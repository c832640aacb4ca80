"""From a design to a posterior: approximate the model, select its structure, and integrate or sample."""
