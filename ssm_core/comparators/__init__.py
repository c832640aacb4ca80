"""The methods that the paper compares itself with: impute or drop first, then analyse."""
