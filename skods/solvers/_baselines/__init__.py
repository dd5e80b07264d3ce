"""The methods that the paper compares, each on all columns at once."""
