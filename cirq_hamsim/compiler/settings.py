"""What `compile` was given, checked against the device."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import attrs
import cirq

from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.generic import GATES

LayoutLike = Mapping[cirq.Qid, cirq.Qid] | Sequence[cirq.Qid]
Progress = Callable[[int, int], None]


@attrs.frozen(kw_only=True, eq=False)
class Settings:
    """The arguments of `compile`, but for what is compiled."""

    device: Device
    gate: str
    attempts: int
    effort: int
    seed: int
    initial_layout: LayoutLike | None
    tags_to_ignore: frozenset[Hashable]
    progress: Progress | None


def check_effort(effort: object) -> int:
    """Returns 0, 1 or 2."""
    if (level := check_count("effort", effort, minimum=0)) > 2:
        raise HamsimError(f"effort must be 0, 1 or 2, not {effort}.")
    return level


def check_gate(gate: object, device: Device, source: object) -> str:
    """Returns the name of the two-qubit gate. Symbols cost least in CZ and its powers."""
    if gate is None:
        best = next((name for name in device.gates if name in ("cz", "cphase")), device.gates[0])
        return (
            best if best != device.gates[0] and cirq.is_parameterized(source) else device.gates[0]
        )
    name = gate.lower().replace("-", "_") if isinstance(gate, str) else None
    if name is None or name not in GATES:
        raise HamsimError(f"Unknown gate {gate!r}. Choose from: {', '.join(GATES)}.")
    if name not in device.gates:
        raise HamsimError(f"{device.name} has no {name} gate. It has: {', '.join(device.gates)}.")
    return name


def check_tags(tags: Iterable[Hashable] | str) -> frozenset[Hashable]:
    """Returns the tags as a set. A string is one tag."""
    try:
        return frozenset([tags] if isinstance(tags, str) else tags)
    except TypeError:
        raise HamsimError(f"tags_to_ignore must be a list of Cirq tags, not {tags!r}.") from None


def check_qubits(qubits: Sequence[cirq.Qid]) -> None:
    """Refuses qudits."""
    for qubit in qubits:
        if qubit.dimension != 2:
            raise HamsimError(f"{qubit} has {qubit.dimension} levels. Only qubits can be compiled.")


def as_layout(layout: LayoutLike | None, logical: Sequence[cirq.Qid]) -> dict[cirq.Qid, cirq.Qid]:
    """A mapping as it is, or a list of device qubits paired with the logical ones."""
    if layout is None:
        return {}
    if isinstance(layout, Sequence) and not isinstance(layout, str):
        if len(layout) > len(logical):
            raise HamsimError(f"initial_layout lists {len(layout)} qubits for {len(logical)}.")
        layout = dict(zip(logical, layout, strict=False))
    if not isinstance(layout, Mapping) or not all(
        isinstance(qubit, cirq.Qid) for pair in layout.items() for qubit in pair
    ):
        raise HamsimError("initial_layout must map Cirq qubits to the device's qubits.")
    return dict(layout)


def check_layout(
    layout: Mapping[cirq.Qid, cirq.Qid], logical: Sequence[cirq.Qid], device: Device
) -> None:
    """Refuses a layout that names unknown qubits, or that puts two in one place."""
    known, taken = set(logical), set()
    for qubit, place in layout.items():
        if qubit not in known:
            raise HamsimError(f"initial_layout names {qubit}, which the plan does not act on.")
        if place not in device.graph:
            raise HamsimError(f"initial_layout uses {place}, which {device.name} does not have.")
        if place in device.dead_qubits:
            raise HamsimError(f"initial_layout uses {place}, which is dead: its gate_error is 1.")
        if place in taken:
            raise HamsimError(f"initial_layout puts two qubits on {place}.")
        taken.add(place)
