"""`engine="pauli"`: observables, taken backwards through the circuit as sums of Pauli strings."""
