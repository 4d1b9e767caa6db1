"""The error of querying only at the first k controls that are 1."""

from __future__ import annotations

import math

from cirq_hamsim.gates.queries.fractional_query import control_weight

_GAIN = 1 + math.sqrt(2)


def truncation_error(size: int, angle: float, max_weight: int) -> float:
    """A bound on half the diamond distance between a truncated attempt and an ideal one.

    The record of faults counts as part of the output, so this also limits the mean error of
    single shots, and not only that of their mixture. docs/algorithm.md has the proof.
    """
    heavy = 1.0  # C(m, k + 1) β^(2k + 2), which bounds the weight that is cut
    for ones in range(max_weight + 1):
        heavy *= (size - ones) * control_weight(angle) / (ones + 1)
        if heavy <= 0:
            return 0.0
    return heavy * (2 + math.sqrt(2) * _GAIN ** (max_weight + 1))
