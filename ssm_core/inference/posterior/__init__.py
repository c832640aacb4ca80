"""From a structure to a `Posterior`: maximise, and then integrate or sample."""
