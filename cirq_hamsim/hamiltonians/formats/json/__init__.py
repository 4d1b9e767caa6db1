"""Operators in JSON, and in the lists and dicts of Python."""
