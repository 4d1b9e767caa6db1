"""Calls to a sparse oracle, and the terms that are made from them or from tables."""
