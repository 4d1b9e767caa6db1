"""Reversible arithmetic and table lookups, from Toffolis up."""
