"""The error of querying only at the first k controls that are 1."""

from __future__ import annotations

import math

from cirq_hamsim.gates.queries.fractional_query import control_weight
from cirq_hamsim.methods.bcs.segments import hazard

_GAIN = 1 + math.sqrt(2)


def truncation_error(size: int, angle: float, max_weight: int) -> float:
    """A bound on half the diamond distance between a truncated attempt and an ideal one.

    The record of faults counts as part of the output, so this also limits the mean error of
    single shots, and not only that of their mixture. docs/proofs/bcs.md has the proof.
    """
    return _heavy(size, angle, max_weight) * (2 + math.sqrt(2) * _GAIN ** (max_weight + 1))


def amplified_error(size: int, angle: float, max_weight: int) -> float:
    """A bound on the distance of an amplified segment's output from the ideal one, in norm.

    It covers the phase, and what is left in the controls. docs/proofs/amplification.md has it.
    """
    if size <= max_weight:
        return 0.0
    # The chance of more than k ones is below a geometric series from that of exactly k + 1.
    zeros, tangent = size - max_weight - 1, math.tan(abs(angle))
    tail = _heavy(size, angle, max_weight) * math.exp(-zeros * math.log1p(tangent))
    tail /= 1 - zeros * tangent / (max_weight + 2)
    miss = math.sqrt(2) * tail / (1 - math.tan(abs(angle) / 2)) * math.exp(size * hazard(angle) / 2)
    return miss * math.sqrt(3 + miss)


def _heavy(size: int, angle: float, max_weight: int) -> float:
    """C(m, k + 1) β^(2k + 2), which bounds the weight that is cut."""
    heavy, weight = 1.0, control_weight(angle)
    for ones in range(max_weight + 1):
        heavy *= max(0, size - ones) * weight / (ones + 1)
    return heavy
