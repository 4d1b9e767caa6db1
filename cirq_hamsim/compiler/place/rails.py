"""Lays one line of qubits on a device, or two lines side by side as the rails of a ladder."""

from __future__ import annotations

import collections
from typing import NamedTuple

import numpy as np

from cirq_hamsim.compiler.coupling import Coupling

_KEPT_FOR_EACH_PRICE, _PRICES_KEPT, _SIGHT = 10, 8, 12
# A coupler of typical error, beside the price of 1 for each use of a bend.
_ERROR_PRICE = 1e-3


class _Rails(NamedTuple):
    bends: float
    errors: float
    used: int
    rungs: tuple[tuple[int, ...], ...]


def lay_rails(
    coupling: Coupling, count: int, uses: np.ndarray, rng: np.random.Generator, *, effort: int
) -> np.ndarray | None:
    """Shape (count, len(uses) + 1): device qubits, or None if a beam search finds no room.

    The qubits of a rung are coupled, and so are those along a rail, except at a bend of the
    ladder. There only one rail is coupled. A bend after rung p costs `uses[p]`.
    """
    graph, errors = coupling.graph, (coupling.errors / coupling.typical_error).tolist()
    around = {qubit: list(graph[qubit]) for qubit in graph}
    firsts = [(a,) for a in around] if count == 1 else [(a, b) for a in around for b in around[a]]
    beam = [_Rails(0, 0.0, sum(1 << qubit for qubit in rung), (rung,)) for rung in firsts]
    for price in uses.tolist():
        grown: dict[tuple[int, tuple[int, ...]], _Rails] = {}
        for bends, error, used, rungs in beam:
            last = rungs[-1]
            # Two bends in a row wait for each other, which doubles the depth.
            is_bent = len(rungs) > 1 and _bends(rungs[-2], last, around)
            own = (price + 1e-6) * (2 if is_bent else 1)
            for rung in _next_rungs(last, around, used):
                links = sum(errors[a][b] for a, b in zip(last, rung, strict=True))
                taken = used | 1 << rung[0] | 1 << rung[-1]
                new = (
                    bends + own * _bends(last, rung, around),
                    error + links + errors[rung[0]][rung[-1]],
                )
                grown[taken, rung] = _Rails(*new, taken, (*rungs, rung))
        # Rails with few bends often run into a corner, so dearer ones are kept as well.
        by_price = collections.defaultdict(list)
        for rails in grown.values():
            by_price[round(rails.bends)].append(rails)
        width, beam = _KEPT_FOR_EACH_PRICE * (1 + effort) ** 2, []
        for key in sorted(by_price)[:_PRICES_KEPT]:
            shuffled = [by_price[key][k] for k in rng.permutation(len(by_price[key]))]
            roomiest = sorted(shuffled[width:], key=lambda each: -_room_ahead(each, around))
            beam += shuffled[:width] + roomiest[:width]
    best = min(beam, key=lambda each: each.bends + _ERROR_PRICE * each.errors, default=None)
    return None if best is None else np.array(best.rungs).T


def _bends(last: tuple[int, ...], rung: tuple[int, ...], around: dict[int, list[int]]) -> bool:
    return rung[0] not in around[last[0]] or rung[-1] not in around[last[-1]]


def _next_rungs(
    last: tuple[int, ...], around: dict[int, list[int]], used: int
) -> list[tuple[int, ...]]:
    def free(qubit: int) -> list[int]:
        return [other for other in around[qubit] if not used >> other & 1]

    if len(last) == 1:
        return [(qubit,) for qubit in free(last[0])]
    found: list[tuple[int, ...]] = [(a, b) for a in free(last[0]) for b in free(a)]
    return found + [(a, b) for b in free(last[1]) for a in free(b) if a not in around[last[0]]]


def _room_ahead(rails: _Rails, around: dict[int, list[int]]) -> int:
    """How many more rungs follow without a bend."""
    first, second, used = rails.rungs[-1][0], rails.rungs[-1][-1], rails.used
    for room in range(_SIGHT):
        ahead = (
            (a, b)
            for a in around[first]
            if not used >> a & 1
            for b in around[second]
            if not used >> b & 1 and (a == b if first == second else b in around[a])
        )
        if (rung := next(ahead, None)) is None:
            return room
        (first, second), used = rung, used | 1 << rung[0] | 1 << rung[1]
    return _SIGHT
