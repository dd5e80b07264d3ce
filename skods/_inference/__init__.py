"""From solves to discoveries: the noise level, splits, warnings and simulations."""
