"""The course as it was, beside the course with other predictors, or without an event."""
