"""What a fit found, in a clinician's sentences."""
