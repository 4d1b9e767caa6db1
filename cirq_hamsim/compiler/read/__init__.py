"""Stage 1: from Cirq operations to statements and tapes."""
