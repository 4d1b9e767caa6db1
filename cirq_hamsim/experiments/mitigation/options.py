"""The choice of what to do about noise."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from cirq_hamsim.errors import HamsimError, check_count, check_real

SCALES = (1.0, 3.0)
_LARGEST_SCALE = 25


def _scales(given: Any) -> tuple[float, ...]:
    if given is True or given is False:
        return SCALES if given else ()
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    scales = tuple(check_real("A scale of the noise", each) for each in given) if listed else (0,)
    rises = all(low < high for low, high in itertools.pairwise(scales))
    if scales and not (
        len(scales) > 1 and scales[0] == 1 and rises and scales[-1] <= _LARGEST_SCALE
    ):
        raise HamsimError(
            "extrapolate must be True, False, or scales of the noise that rise from 1 to at most "
            f"{_LARGEST_SCALE}, such as (1, 3, 5), not {given!r}."
        )
    return scales


def _conserved(given: Any) -> bool | tuple[tuple[Any, float], ...]:
    if isinstance(given, bool):
        return given
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    ):
        raise HamsimError(
            'post_select must be True, False, or operators with their values, such as {"1 [Z0] + 1 '
            f'[Z1]": 0}}, not {given!r:.200}.'
        )
    return tuple((operator, check_real("A conserved value", value)) for operator, value in pairs)


@attrs.frozen(kw_only=True)
class Mitigation:
    """What `sample` does about noise. Each part can be set alone, and all share its shots.

    Attributes:
        readout: Measures each qubit's readout errors, and inverts them.
        twirl: Puts random Paulis around the two-qubit gates, which makes coherent errors random.
            A number sets how many circuits are drawn for each basis and scale.
        decouple: Fills idle time with echoes, against noise that is slower than the gates.
        extrapolate: Runs the circuit with its noise scaled up by folding, and extrapolates to
            none. True takes the scales (1, 3), and more of them also test the fit.
        post_select: Drops the shots that break a conservation law. True finds the particle numbers
            and parities that the plan conserves. Or give pairs, or a dict, of an operator made of
            Zs and the value that it must have.
    """

    readout: bool = False
    twirl: bool | int = False
    decouple: bool = False
    extrapolate: tuple[float, ...] = attrs.field(default=False, converter=_scales)
    post_select: bool | tuple[tuple[Any, float], ...] = attrs.field(
        default=False, converter=_conserved
    )

    def __attrs_post_init__(self) -> None:
        for name in ("readout", "decouple"):
            if not isinstance(value := getattr(self, name), bool):
                raise HamsimError(f"{name} must be True or False, not {value!r}.")
        if not isinstance(self.twirl, bool):
            check_count("twirl", self.twirl, minimum=2)

    def __str__(self) -> str:
        chosen = [name for name, value in attrs.asdict(self, recurse=False).items() if value]
        return ", ".join(chosen).replace("_", "-") or "none"
