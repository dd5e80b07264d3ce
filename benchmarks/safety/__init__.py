"""Extreme input, with every index checked."""
