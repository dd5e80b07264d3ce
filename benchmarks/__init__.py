"""Run from the root of the repository, as in ``python -m benchmarks.speed.scale --quick``."""
