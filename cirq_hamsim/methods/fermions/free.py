"""Finds a quadratic Hamiltonian in its Pauli terms, and evolves it without steps."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import networkx as nx
import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.dynamics.power_series import UNIT_ROUNDING
from cirq_hamsim.errors import NotApplicableError
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.methods.fermions import matchgates
from cirq_hamsim.methods.fermions.line_plan import LinePlan, as_gate
from cirq_hamsim.methods.plan import Method, Plan, Task
from cirq_hamsim.methods.tasks import pauli_form

_NAME = "free-fermion"
_MOST_QUBITS = 400
_MOST_PHASED_QUBITS = 64  # Finding the global phase takes a time that grows as the fourth power.
# By the code of the letter that stands for Z: the codes that stand for I, X, Z and Y.
_FRAMES = np.array([[0, 1, 2, 3], [0, 3, 1, 2], [0, 1, 2, 3], [0, 2, 3, 1]])
_TRIES = 4


class Quadratic(NamedTuple):
    """How strings are products of two Majorana operators.

    Attributes:
        line: The qubits, in the order of the Jordan-Wigner line.
        frames: For each of those, the codes of the letters that stand for I, X, Z and Y.
        planes: Shape (strings, 3), as `matchgates.plane_of` gives them.
    """

    line: np.ndarray
    frames: np.ndarray
    planes: np.ndarray

    @classmethod
    def of(cls, paulis: PauliStrings) -> Quadratic | None:
        """None if no line and letters were found that make every string a Z or a hop."""
        if len(paulis) > paulis.num_qubits * (2 * paulis.num_qubits - 1):
            return None
        codes = paulis.codes()
        found = (cls._along(codes[:, line], line) for line in _lines(codes))
        return next(filter(None, found), None)

    @classmethod
    def _along(cls, codes: np.ndarray, line: np.ndarray) -> Quadratic | None:
        acting, places = codes != 0, np.arange(len(line))
        firsts, lasts = acting.argmax(axis=1), places[-1] - acting[:, ::-1].argmax(axis=1)
        if (acting.sum(axis=1) != 1 + lasts - firsts).any():
            return None
        at_ends = ((places == firsts[:, None]) | (places == lasts[:, None])) & (firsts < lasts)[
            :, None
        ]
        # A qubit's Z is the letter that it has alone and within hops, and never at their ends.
        fits = [~(acting & ((codes == code) == at_ends)).any(axis=0) for code in (2, 1, 3)]
        if not np.any(fits, axis=0).all():
            return None
        frames = _FRAMES[np.array([2, 1, 3])[np.argmax(fits, axis=0)]]
        letters = np.array(list("IXZY"))[np.argsort(frames)[places, codes]]
        planes = [
            matchgates.plane_of(first, "".join(row[first : last + 1]))
            for row, first, last in zip(letters, firsts.tolist(), lasts.tolist(), strict=True)
        ]
        return cls(line, frames, np.array(planes, dtype=np.int64).reshape(-1, 3))

    def generator(self, angles: np.ndarray) -> np.ndarray:
        """The logarithm of the R of exp(-i Σ angles[j] P_j)."""
        p, q, signs = self.planes.T
        lower = np.zeros((2 * len(self.line),) * 2)
        lower[q, p] = 2 * signs * angles
        return lower - lower.T


def _rotation(generator: np.ndarray) -> tuple[np.ndarray, float]:
    """Its exponential, and an allowance for the rounding."""
    rates, modes = np.linalg.eigh(1j * generator)
    rounding = 4 * UNIT_ROUNDING * len(rates) * (np.abs(rates).max() + len(rates))
    return ((modes * np.exp(-1j * rates)) @ modes.conj().T).real, float(rounding)


def _lines(codes: np.ndarray) -> Iterator[np.ndarray]:
    """The qubits as they are numbered, and then along the chains that their bonds make."""
    yield np.arange(codes.shape[1])
    supports = [np.flatnonzero(row).tolist() for row in codes]
    graph = nx.empty_graph(codes.shape[1])
    graph.add_edges_from(support for support in supports if len(support) == 2)
    chains = [graph.subgraph(part) for part in nx.connected_components(graph)]
    walks = (nx.dfs_preorder_nodes(chain, min(chain, key=chain.degree)) for chain in chains)
    yield np.array([qubit for walk in walks for qubit in walk])


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class FreeFermionPlan(LinePlan):
    """At most n(n - 1)/2 gates on pairs of neighbours, for any time."""

    method = _NAME
    turns: list[matchgates.Turn]
    generator: np.ndarray

    @functools.cached_property
    def phase(self) -> float:
        if len(self.system_qubits) > _MOST_PHASED_QUBITS:
            return 0.0
        identity = pauli_form(self.task, _NAME).identity
        return identity * self.time + matchgates.phase_of(self.turns, self.generator)


@attrs.frozen
class FreeFermions(Method):
    """The exact circuit of a quadratic Hamiltonian, less the gates that the error can spare."""

    def plan(self, task: Task) -> Plan:
        terms = pauli_form(task, _NAME)
        if terms.num_qubits > _MOST_QUBITS:
            raise NotApplicableError(f"{_NAME} takes at most {_MOST_QUBITS} qubits.")
        if (quadratic := Quadratic.of(terms.paulis)) is None:
            raise NotApplicableError(
                f"{_NAME} needs a quadratic Hamiltonian, such as an open XY or transverse-field "
                "Ising chain, or Jordan-Wigner fermions that do not interact, with their qubits "
                "in order and no control."
            )
        if task.question.guarantee == "proven":
            raise NotApplicableError(f"The error of {_NAME} is verified, and not proven.")
        generator = quadratic.generator(terms.coefficients * task.time)
        matrix, rounding = _rotation(generator)
        room = (task.error or 0) - rounding
        turns, missed = _fewest_turns(matrix, room)
        if task.error is not None and missed > room:
            raise NotApplicableError(
                f"In double precision {_NAME} reaches only {missed + rounding:.2g} here."
            )
        rotations = [each for each in matchgates.rotations_of(turns) if each.angle]
        return FreeFermionPlan(
            task=task,
            gate=as_gate(rotations, quadratic.line, quadratic.frames),
            parts={"omitted gates": missed, "rounding allowance": rounding},
            kind="verified",
            turns=turns,
            generator=generator,
            chosen={"matchgates": math.ceil(sum(len(each.letters) > 1 for each in rotations) / 2)},
        )


def _fewest_turns(matrix: np.ndarray, room: float) -> tuple[list[matchgates.Turn], float]:
    """Leaves out ever smaller blocks until the error fits. The last try leaves out only noise."""
    noise, negligible = 16 * UNIT_ROUNDING, 2 * min(room, 0.1) / len(matrix)
    for attempt in range(_TRIES + 1):
        _progress.report("Factoring the evolution", attempt, _TRIES)
        negligible = noise if attempt == _TRIES else max(negligible, noise)
        turns = matchgates.decompose(matrix, negligible)
        missed = matchgates.distance(turns, matrix)
        if missed <= room or negligible == noise:
            break
        negligible *= 0.5 * room / missed
    return turns, missed
