"""Which mitigation suits a circuit, and how its shots are shared among the circuits that run."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.experiments.mitigation.gauges import SET_SIZE, gauges_of
from cirq_hamsim.experiments.mitigation.layers import Layered
from cirq_hamsim.experiments.mitigation.options import Mitigation

# The share of the shots that goes to each of the two circuits that calibrate the readout.
CALIBRATION_SHARE = 0.05
# Circuits are slow to build and to load, so a set is drawn only for this many shots.
_SHOTS_A_SET, _FEWEST_SETS, _MOST_SETS = 1000, 2, 8
_TYPICAL_GAIN = 1.2
_ALL_TWIRLS = 16


def automatic(circuit: Layered, conserves: Callable[[], bool]) -> Mitigation:
    """Extrapolates where folding scales the noise well enough, and else post-selects if it can.

    Both together did no better than extrapolation alone. Echoes help against no noise that a
    calibration describes, and their own gates add some.
    """
    twirls = _fewest_twirls(circuit)
    if not circuit.pairs or circuit.fixed or twirls < _ALL_TWIRLS // 2:
        return Mitigation(readout=True, twirl=bool(circuit.pairs), post_select=conserves())
    # The coherent error that a partial twirl leaves bends the decay, so its scales stay closer.
    return Mitigation(readout=True, twirl=True, extrapolate=twirls == _ALL_TWIRLS or (1, 2))


def _fewest_twirls(circuit: Layered) -> int:
    gates = {id(operation.gate): operation.gate for operation in circuit.pairs}.values()
    return min((len(gauges_of(gate).allowed) for gate in gates if gate), default=_ALL_TWIRLS)


def blind_spot(circuit: Layered, mitigation: Mitigation) -> str | None:
    """Why folding does not scale this circuit's noise as extrapolation assumes, if so."""
    if not mitigation.extrapolate:
        return None
    if fixed := circuit.fixed:
        return f"{len(fixed):,} of the operations, such as {fixed[0]!s:.60}, cannot be folded"
    if not mitigation.twirl or _fewest_twirls(circuit) < _ALL_TWIRLS:
        cause = (
            "this gate can be twirled only in part" if mitigation.twirl else "nothing is twirled"
        )
        return f"{cause}, and folding does not scale a coherent error as it does a random one"
    return None


def repetitions(mitigation: Mitigation, shots: int) -> list[list[int]]:
    """For each scale of the noise, those of each of its circuits. They add up to `shots`."""
    scales = np.array(mitigation.extrapolate or (1.0,))
    # The variance is least if shots go as the weights, here those of a line through the scales.
    shares = np.abs(np.linalg.pinv(scales[:, np.newaxis] ** (0, 1))[0]) * _TYPICAL_GAIN**scales
    shares = np.maximum(shares / shares.sum(), 0.3 / len(scales))
    totals = np.diff(np.rint(shots * np.cumsum(shares) / shares.sum()), prepend=0).astype(int)
    result = []
    for scale, total in zip(scales.tolist(), totals.tolist(), strict=True):
        sets = min(max(total // _SHOTS_A_SET, _FEWEST_SETS), _MOST_SETS)
        if not isinstance(mitigation.twirl, bool):
            sets = max(math.ceil(mitigation.twirl / SET_SIZE), _FEWEST_SETS)
        count = SET_SIZE * sets if mitigation.twirl or scale % 2 != 1 else 1
        if total < count:
            raise HamsimError(
                f"There are too few shots for this mitigation, which runs {count} circuits at "
                "each scale of the noise. Take a thousand or more."
            )
        result.append([(total + index) // count for index in range(count)])
    return result
