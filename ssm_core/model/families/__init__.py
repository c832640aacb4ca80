"""The scale of a column, and how an answer on it is a reading of the hidden state."""
