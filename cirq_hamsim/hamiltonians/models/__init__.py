"""Ready-made Hamiltonians."""
