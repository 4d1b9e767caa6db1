"""Operators and matrices as plain text."""
