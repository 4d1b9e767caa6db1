"""Groups terms into clusters, by the qubits that they act on."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np


class Clusters(NamedTuple):
    """Sets of two or more qubits, the terms on each, and the terms on one qubit."""

    qubits: list[tuple[int, ...]]
    terms: list[np.ndarray]
    singles: np.ndarray


def cluster(codes: np.ndarray, *, grow_to: int = 0) -> Clusters:
    """Groups terms under the widest supports, grown where a qubit more takes in many more terms."""
    by_support: dict[int, list[int]] = defaultdict(list)
    for term, packed in enumerate(np.packbits(codes != 0, axis=1, bitorder="little")):
        by_support[int.from_bytes(packed.tobytes(), "little")].append(term)
    singles = [t for s in list(by_support) if s.bit_count() == 1 for t in by_support.pop(s)]
    touching = defaultdict(list)
    for support in by_support:
        for qubit in _bits(support):
            touching[qubit].append(support)

    def take(mask: int, qubit: int) -> list[int]:
        inside = [s for s in touching[qubit] if s & ~mask == 0]
        return [term for support in inside for term in by_support.pop(support, ())]

    qubits, terms = [], []
    for mask in sorted(by_support, key=int.bit_count, reverse=True):
        if mask not in by_support:
            continue
        if mask.bit_count() == 2:
            taken = by_support.pop(mask)
        else:
            taken = [term for qubit in _bits(mask) for term in take(mask, qubit)]
        while 2 < mask.bit_count() < grow_to:
            gains: dict[int, int] = defaultdict(int)
            for support in {s for qubit in _bits(mask) for s in touching[qubit]}:
                if (support & ~mask).bit_count() == 1:
                    gains[support & ~mask] += len(by_support.get(support, ()))
            added = max(gains, key=lambda bit: (gains[bit], -bit), default=0)
            if gains[added] * mask.bit_count() < len(taken):
                break
            mask |= added
            taken += take(mask, added.bit_length() - 1)
        qubits.append(tuple(_bits(mask)))
        terms.append(np.array(sorted(taken)))
    return Clusters(qubits, terms, np.array(singles, dtype=np.int64))


def _bits(mask: int) -> list[int]:
    bits = []
    while mask:
        bits.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return bits
