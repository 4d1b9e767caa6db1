"""What every kind of Hamiltonian offers."""

import abc
from collections.abc import Iterable
from typing import Any, Protocol

import cirq
import scipy.sparse

from cirq_hamsim._display import Tabular, counted
from cirq_hamsim.errors import HamsimError

# A longer sum is printed in part.
SHOWN_TERMS = 8


def qubit_tuple(qubits: Iterable[cirq.Qid]) -> tuple[cirq.Qid, ...]:
    """The converter of a `qubits` field. Type checkers cannot follow `tuple` itself there."""
    return tuple(qubits)


def first_few(terms: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """The rows to print of a sum."""
    return terms if len(terms) <= SHOWN_TERMS else [*terms[:SHOWN_TERMS], ("...", "")]


class FermionForm(Protocol):
    """What `fermions/form.py` keeps of an operator that was mapped to qubits."""

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]: ...
    @property
    def occupied(self) -> tuple[int, ...] | None: ...
    @property
    def key(self) -> object: ...
    def on(self, qubits: tuple[cirq.Qid, ...]) -> "FermionForm": ...
    def without_operator(self) -> "FermionForm": ...
    def bits(self, occupied: Iterable[int], system: tuple[cirq.Qid, ...]) -> str: ...
    def operator(self, source: Any, system: tuple[cirq.Qid, ...]) -> "Hamiltonian": ...


class Hamiltonian(Tabular):
    """A Hermitian operator on qubits, which may depend on time.

    Make one with `load`, `as_hamiltonian`, `TimeDependent` or `SparseOracle`.

    Attributes:
        qubits: Its qubits, most significant first.
    """

    qubits: tuple[cirq.Qid, ...]

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(self.qubits)

    @property
    def is_time_dependent(self) -> bool:
        """Whether `matrix` depends on its argument."""
        return False

    @property
    def _fermions(self) -> FermionForm | None:
        return None

    def state(self, occupied: Iterable[int]) -> str:
        """The bits of the state in which just these fermion modes are occupied."""
        return self._form("state").bits(occupied, self.qubits)

    def observable(self, operator: Any) -> "Hamiltonian":
        """A fermion operator, such as "1 [0^ 0]" or OpenFermion's, in this one's encoding."""
        return self._form("observable").operator(operator, self.qubits)

    @property
    def reference_state(self) -> str:
        """The bits of the Hartree-Fock state, in which the lowest orbitals are filled."""
        if (occupied := self._form("reference_state").occupied) is None:
            raise HamsimError(
                "The source does not give a number of electrons that fits its orbitals, so there "
                "is no reference state. List the occupied modes with state([...])."
            )
        return self.state(occupied)

    def rows(self) -> list[tuple[str, str]]:
        """What it is, and its first few terms."""
        return [("Hamiltonian", f"{self._kind()} on {counted(self.num_qubits, 'qubit')}")]

    def _kind(self) -> str:
        return type(self).__name__

    def _form(self, wanted: str) -> FermionForm:
        if self._fermions is None:
            raise HamsimError(
                f"{wanted} is for fermions, and this Hamiltonian was given on qubits. Make it from "
                "the fermion operator, the integrals or hubbard(), and not from a saved copy."
            )
        return self._fermions

    @abc.abstractmethod
    def matrix(self, t: float = 0.0) -> scipy.sparse.csr_matrix:
        """The matrix at time `t`. Refused at once where it would not fit in memory."""
