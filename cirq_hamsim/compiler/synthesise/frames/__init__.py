"""The strategy that runs all terms in one Clifford frame."""
