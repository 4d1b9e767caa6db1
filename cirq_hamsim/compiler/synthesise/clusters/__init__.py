"""The strategy that brings small groups of qubits together by swaps."""
