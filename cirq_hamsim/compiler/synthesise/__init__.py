"""Stage 4: Pauli rotations and queries, built on a device's graph. See docs/synthesis.md."""
