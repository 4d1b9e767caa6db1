"""Fermion operators and molecules' integrals, and their mappings to qubits."""
