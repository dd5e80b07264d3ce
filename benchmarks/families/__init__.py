"""Responses other than one continuous target."""
