"""Coefficients that depend on time, their proven bounds, and sums over them."""
