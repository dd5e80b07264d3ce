"""The methods that the paper compares its own with, each on all columns at once."""
