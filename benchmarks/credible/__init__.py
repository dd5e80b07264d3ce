"""Credible sets from rows."""
