"""What a result says of the run that made it, and its stored form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.simulation.results.tally import Tally, pack, unpack


@attrs.frozen(kw_only=True, eq=False)
class Setup:
    """What was simulated.

    Attributes:
        identity: Digests of the program, the initial state and the rest. Results add only if all
            of these agree.
        observables: The key of each observable that was given in advance, by name.
        exact_values: Their values in the exact final state, if there was one.
        exact_state: That state, pure or mixed, unless it is unknown or too large to keep.
        mixed_reference: Whether it is mixed. The fidelity is then no average over single shots.
        readout_errors: For each qubit, the chances that a final 0 and a final 1 are misread.
            Empty if all are 0, and None if they were not stored.
        error_is_estimate: Whether the engine modelled the steps in which the error arises.
        tolerance: What an approximate engine had to meet.
        jumps: How far one error can move each observable. None if no noise acts on the state, or
            if they were not stored.
    """

    identity: Mapping[str, str]
    qubits: tuple[cirq.Qid, ...]
    engine: str | None
    noise: str | None = None
    method: str | None = None
    device: str | None = None
    time: float | None = None
    error_bound: float | None = None
    observables: Mapping[str, str]
    exact_values: tuple[float | None, ...] | None
    exact_state: np.ndarray | None = None
    mixed_reference: bool = False
    readout_errors: tuple[tuple[float, float], ...] | None = None
    error_is_estimate: bool = False
    tolerance: float | None = None
    jumps: tuple[float, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The stored form, in types that JSON has."""
        return attrs.asdict(self, recurse=False) | {
            "qubits": [_store_qubit(qubit) for qubit in self.qubits],
            "exact_state": None if self.exact_state is None else pack(self.exact_state),
            "error_bound": finite(self.error_bound),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Setup:
        """The inverse of `to_dict`, for any version."""
        state, values = stored["exact_state"], stored["exact_values"]
        errors = stored.get("readout_errors", None if stored["noise"] else ())
        restored: dict[str, Any] = {
            "qubits": tuple(map(_load_qubit, stored["qubits"])),
            "exact_state": None if state is None else unpack(state, "<c16"),
            "jumps": None if stored.get("jumps") is None else tuple(stored["jumps"]),
            "exact_values": None if values is None else tuple(values),
            "readout_errors": errors and tuple((float(up), float(down)) for up, down in errors),
        }
        return cls(**{**stored, **restored})


def labelled(setup: Setup, tally: Tally) -> Setup:
    """Migrates version 1, in which only a note told that the error was an estimate."""
    modelled = any("modelled by their limit" in note for note in tally.notes)
    return attrs.evolve(setup, error_is_estimate=modelled)


def check_format(stored: Any, name: str, version: int) -> None:
    """Refuses stored data of another kind, or from a later release."""
    if not isinstance(stored, dict) or stored.get("format") != name:
        raise HamsimError(f'its "format" is not "{name}".')
    if stored["version"] > version:
        raise HamsimError(f"it has version {stored['version']}. Upgrade cirq_hamsim to read it.")


def finite(value: float | None) -> float | None:
    """A number that JSON can hold, or None."""
    return value if value is not None and math.isfinite(value) else None


def _store_qubit(qubit: cirq.Qid) -> int | list[int] | str:
    if isinstance(qubit, cirq.LineQubit):
        return int(qubit.x)
    return [int(qubit.row), int(qubit.col)] if isinstance(qubit, cirq.GridQubit) else str(qubit)


def _load_qubit(stored: int | list[int] | str) -> cirq.Qid:
    return cirq.q(*stored) if isinstance(stored, list) else cirq.q(stored)
