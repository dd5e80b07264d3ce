"""Measuring a selector on planted signals."""
