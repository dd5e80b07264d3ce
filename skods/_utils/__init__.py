"""Helpers that know nothing of selectors: compilation, checks, threads, progress and typing."""
