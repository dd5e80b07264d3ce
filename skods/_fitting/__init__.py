"""Certified solves on a response: at one alpha, and along a path."""
