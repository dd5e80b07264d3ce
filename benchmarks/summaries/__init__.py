"""Credible sets from summary statistics."""
