"""Stage 3: chooses the device qubits."""
