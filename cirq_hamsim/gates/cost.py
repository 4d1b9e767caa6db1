"""What a gate costs once it is decomposed into one- and two-qubit gates."""

from __future__ import annotations

import math

import attrs

_T_FOR_A_TOFFOLI = 4


@attrs.frozen(kw_only=True)
class Cost:
    """Counts for gates run one after another. They are floats only where they are averages.

    Attributes:
        queries: Controlled self-inverse gates, or exponentials of single terms.
        oracle_calls: Calls to a sparse Hamiltonian's oracle.
        toffolis: Toffoli gates, cheap ones included.
        rotations: Non-Clifford one-qubit gates outside the Toffolis.
        two_qubit_gates: CNOTs and CZs, those in the Toffolis included, with any pair coupled.
        scratch: The most clean qubits that are borrowed at once.
    """

    queries: float = 0
    oracle_calls: float = 0
    toffolis: float = 0
    rotations: float = 0
    two_qubit_gates: float = 0
    scratch: int = 0

    def __add__(self, other: Cost) -> Cost:
        return Cost(
            queries=self.queries + other.queries,
            oracle_calls=self.oracle_calls + other.oracle_calls,
            toffolis=self.toffolis + other.toffolis,
            rotations=self.rotations + other.rotations,
            two_qubit_gates=self.two_qubit_gates + other.two_qubit_gates,
            scratch=max(self.scratch, other.scratch),
        )

    def __mul__(self, times: float) -> Cost:
        return Cost(
            queries=self.queries * times,
            oracle_calls=self.oracle_calls * times,
            toffolis=self.toffolis * times,
            rotations=self.rotations * times,
            two_qubit_gates=self.two_qubit_gates * times,
            scratch=self.scratch if times else 0,
        )

    __rmul__ = __mul__

    def t_gates(self, rotation_error: float) -> float:
        """A model of the T gates, where each rotation is synthesised to within `rotation_error`.

        A rotation costs the mean of a repeat-until-success circuit, by the fit that Qualtran uses.
        """
        each = math.ceil(1.149 * math.log2(1 / rotation_error) + 9.2)
        return _T_FOR_A_TOFFOLI * self.toffolis + each * self.rotations
