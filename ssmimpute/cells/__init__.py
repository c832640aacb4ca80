"""What a column holds: numbers, words or times."""
