"""A piece of work on a participant: its files, model, runs and events, and the file that keeps them."""
