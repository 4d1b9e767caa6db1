"""The tag that keeps a device's durations with a circuit, so that noise keeps the same time.

It sits on moments. There it survives JSON and being joined to other circuits, and does not count
when circuits are compared.
"""

from __future__ import annotations

import json
from collections.abc import Mapping

import cirq

from cirq_hamsim.errors import HamsimError, check_real

FORMAT, VERSION = "cirq_hamsim.durations", 1


def with_durations(moments: list[cirq.Moment], durations: Mapping[str, float]) -> cirq.Circuit:
    """Tags both ends, since Cirq drops a moment's tags when it adds an operation to it."""
    tag = json.dumps({"format": FORMAT, "version": VERSION, "durations_ns": dict(durations)})
    for end in {0, len(moments) - 1} if moments else ():
        moments[end] = moments[end].with_tags(tag)
    return cirq.Circuit.from_moments(*moments)


def read_durations(circuit: cirq.AbstractCircuit) -> dict[str, float] | None:
    """Those of the device that the circuit was compiled for. None unless there is just one."""
    tags = {
        tag
        for moment in circuit
        for tag in moment.tags
        if isinstance(tag, str) and tag.startswith(f'{{"format": "{FORMAT}"')
    }
    if len(tags) != 1:
        return None
    try:
        if (stored := json.loads(*tags))["version"] > VERSION:
            raise HamsimError("it is from a later release. Upgrade cirq_hamsim")
        return {name: check_real(name, ns) for name, ns in stored["durations_ns"].items()}
    except (AttributeError, KeyError, TypeError, ValueError) as cause:
        raise HamsimError(f"Cannot read this circuit's tag of durations: {cause}.") from cause
