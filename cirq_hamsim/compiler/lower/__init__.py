"""Stage 6: from two-qubit blocks to the native gate."""
