"""The multi-split selector: screening on half of the rows, testing on the rest, and voting."""
