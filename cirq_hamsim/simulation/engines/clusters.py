"""Gathers the gates and noise on one pair of qubits, which an engine then applies in one go."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import NamedTuple

import cirq
import numpy as np

from cirq_hamsim.simulation.instructions import Instruction


class Cluster(NamedTuple):
    """Instructions in their order, and the qubits of them all."""

    qubits: tuple[cirq.Qid, ...]
    instructions: list[Instruction]


def clusters_of(instructions: Iterable[Instruction]) -> list[Cluster]:
    """Clusters that do the same in turn. Conditions and records are the caller's concern.

    A one-qubit instruction joins the last cluster on its qubit, or else the first.
    """
    clusters: list[Cluster] = []
    latest: dict[cirq.Qid, Cluster] = {}
    early: dict[cirq.Qid, list[Instruction]] = {}
    for instruction in instructions:
        qubits = instruction.qubits
        last = latest.get(qubits[0])
        if last is not None and all(latest.get(qubit) is last for qubit in qubits[1:]):
            last.instructions.append(instruction)
        elif len(qubits) == 1:
            early.setdefault(qubits[0], []).append(instruction)
        else:
            before = [each for qubit in qubits for each in early.pop(qubit, ())]
            clusters.append(Cluster(qubits, [*before, instruction]))
            latest.update(dict.fromkeys(qubits, clusters[-1]))
    return [Cluster((qubit,), alone) for qubit, alone in early.items()] + clusters


def embedded(matrices: np.ndarray, axes: tuple[int, ...], count: int, side: int = 2) -> np.ndarray:
    """A stack of matrices on `axes`, as matrices on all `count` axes, each of length `side`."""
    if axes == tuple(range(count)):
        return matrices
    places, mask = _embedding(axes, count, side)
    return matrices[..., places[:, np.newaxis], places] * mask


@functools.lru_cache(maxsize=256)
def _embedding(axes: tuple[int, ...], count: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    digits = np.indices((side,) * count).reshape(count, -1)
    others = np.delete(digits, axes, axis=0)
    same = (others[:, :, np.newaxis] == others[:, np.newaxis]).all(axis=0)
    return np.ravel_multi_index(tuple(digits[list(axes)]), (side,) * len(axes)), same
