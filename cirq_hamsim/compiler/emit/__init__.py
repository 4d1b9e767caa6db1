"""Stage 7: from native tapes to Cirq objects."""
