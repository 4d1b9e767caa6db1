"""Gathers what a maker says of a processor, and makes a device of it despite the gaps."""

from __future__ import annotations

import statistics
from collections.abc import Iterable
from typing import Any

import attrs
import cirq

from cirq_hamsim._display import first_of
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError, TooLargeError, check_real
from cirq_hamsim.hardware.device import (
    FOREVER_NS,
    PERFECT_QUBIT,
    Calibration,
    CouplerCalibration,
    Device,
    Pair,
    QubitCalibration,
)
from cirq_hamsim.hardware.generic import DEFAULT_DURATIONS_NS, MAX_COUPLERS, check_size

# How many of each make a CZ, with one-qubit gates. The first that a processor has is used.
_IN_CZ = dict.fromkeys(("cz", "ecr", "cx", "cnot", "rzz", "zz", "rxx", "xx", "ms"), 1)
_IN_CZ |= {"iswap": 2, "xy": 2}
_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "µs": 1e3, "μs": 1e3, "ns": 1.0, "ps": 1e-3}
DEAD = CouplerCalibration(gate_error=1.0)


def nanoseconds(value: Any, unit: Any) -> float:
    """A time in any unit."""
    if str(unit).lower() not in _NANOSECONDS:
        raise HamsimError(f"The unit {shown(unit)} is not one of s, ms, us and ns.")
    if check_real("A time", value) < 0:
        raise HamsimError(f"A time cannot be {value}.")
    return min(value * _NANOSECONDS[str(unit).lower()], FOREVER_NS)


def probability(value: Any) -> float:
    """An error or a fidelity."""
    if not 0 <= check_real("An error or a fidelity", value) <= 1:
        raise HamsimError(f"An error or a fidelity is between 0 and 1, and cannot be {value}.")
    return float(value)


def pauli_error(infidelity: Any, num_qubits: int) -> float:
    """From the average infidelity that randomised benchmarking gives. 1 stays 1, for dead."""
    return min(1.0, probability(infidelity) * (1 + 2**-num_qubits))


def listed(parts: Iterable[Any]) -> str:
    """The first few qubits or couplers, for a message."""
    names = ["-".join(map(str, part)) if isinstance(part, tuple) else str(part) for part in parts]
    return first_of(names, 5)


@attrs.define
class Survey:
    """Times are in nanoseconds, and errors are Pauli errors.

    Attributes:
        qubits: The figures of each, named as in `QubitCalibration`, or "t2_ns", or "readout_error"
            for both outcomes.
        couplers: The figures of each, by our name of the gate.
        durations: Every duration that was given for each kind of gate.
        notes: What the owner should be warned of.
    """

    name: str
    source: str
    reset: bool = False
    feed_forward: bool = False
    qubits: dict[cirq.Qid, dict[str, float]] = attrs.Factory(dict)
    couplers: dict[Pair, dict[str, CouplerCalibration]] = attrs.Factory(dict)
    durations: dict[str, list[float]] = attrs.Factory(dict)
    notes: list[str] = attrs.Factory(list)
    _in_cz: int = 1

    def entangler(self, names: Iterable[str]) -> str:
        """Chooses the one of a processor's gates that counts as CZ."""
        present = {name.lower(): name for name in names}
        chosen = next((name for name in _IN_CZ if name in present), None)
        if chosen is None:
            raise HamsimError(
                f"None of the gates ({listed(sorted(present))}) is known to make a CZ, as CX, ECR, "
                "RZZ and iSWAP do."
            )
        self._in_cz = _IN_CZ[chosen]
        if self._in_cz > 1:
            self.notes.append(f"A CZ was taken as two {chosen} gates, in error and in duration.")
        return present[chosen]

    def qubit(self, qubit: cirq.Qid) -> dict[str, float]:
        """The figures of a qubit, to add to."""
        figures = self.qubits.setdefault(qubit, {})
        check_size(len(self.qubits))
        return figures

    def coupler(self, first: cirq.Qid, second: cirq.Qid) -> dict[str, CouplerCalibration]:
        """The figures of a coupler, whatever its direction, to add to."""
        if first == second:
            raise HamsimError(f"A coupler joins two different qubits, not {first} and itself.")
        for qubit in (first, second):
            if qubit not in self.qubits:
                raise HamsimError(f"The qubit {qubit} is not among the device's qubits.")
        if len(self.couplers) > MAX_COUPLERS:
            raise TooLargeError(f"There are more than {MAX_COUPLERS:,} couplers, the limit.")
        return self.couplers.setdefault((min(first, second), max(first, second)), {})

    def add_entangler(
        self, first: cirq.Qid, second: cirq.Qid, infidelity: Any, duration_ns: float | None = None
    ) -> None:
        """One direction of the chosen gate. One-qubit gates reverse it, so the better counts."""
        figures, error = self.coupler(first, second), 1.0
        if infidelity is not None:
            error = min(1.0, self._in_cz * pauli_error(infidelity, 2))
            if error <= figures.get("cz", DEAD).gate_error:
                figures["cz"] = CouplerCalibration(gate_error=error)
        if duration_ns and (infidelity is None or error < 1):
            self.add_duration("cz", self._in_cz * duration_ns)

    def add_duration(self, kind: str, duration_ns: float | None) -> None:
        """Makers give 0 where they do not know."""
        if duration_ns:
            self.durations.setdefault(kind, []).append(duration_ns)

    def device(self) -> Device:
        """Each duration is the median of those that were given."""
        check_size(len(self.qubits))
        gates = tuple(dict.fromkeys(gate for each in self.couplers.values() for gate in each))
        medians = {kind: statistics.median(given) for kind, given in self.durations.items()}
        calibration = None
        if gates or any(self.qubits.values()):
            couplers = sorted(self.couplers.items())
            calibration = Calibration(
                qubits=self._qubit_figures(),
                couplers={g: {pair: each.get(g, DEAD) for pair, each in couplers} for g in gates},
            )
            if gates and (bare := [pair for pair, each in couplers if not each]):
                self.notes.append(f"Couplers without an error were taken as dead: {listed(bare)}.")
        return Device(
            name=self.name,
            source=self.source,
            qubits=tuple(sorted(self.qubits)),
            couplers=tuple(sorted(self.couplers)),
            gates=gates or ("cz",),
            durations_ns={**DEFAULT_DURATIONS_NS, **medians},
            reset=self.reset,
            feed_forward=self.feed_forward,
            calibration=calibration,
        )

    def _qubit_figures(self) -> dict[cirq.Qid, QubitCalibration]:
        """A gap gets the worst figure of a working qubit, so that it attracts no circuit."""
        known = {qubit: _in_our_terms(figures) for qubit, figures in sorted(self.qubits.items())}
        working = {q: figures for q, figures in known.items() if figures.get("gate_error") != 1}
        worst, absent = dict(PERFECT_QUBIT), []
        gaps: dict[str, list[str]] = {}
        for name in PERFECT_QUBIT:
            values = [figures[name] for figures in working.values() if name in figures]
            if values:
                worst[name] = min(values) if name.endswith("_ns") else max(values)
                lacking = listed(q for q, figures in working.items() if name not in figures)
                gaps.setdefault(lacking, []).append(name)
            elif name != "reset_error":
                absent.append(name)
        for lacking, names in gaps.items():
            if lacking:
                self.notes.append(
                    f"Qubits without {', '.join(names)} got the worst of the rest: {lacking}."
                )
        if absent:
            self.notes.append(f"No qubit has {', '.join(absent)}, so these are taken as perfect.")
        return {qubit: QubitCalibration(**worst | figures) for qubit, figures in known.items()}


def _in_our_terms(given: dict[str, float]) -> dict[str, float]:
    # A lifetime of 0 is a fit that failed.
    figures = {name: v for name, v in given.items() if v >= 1e-3 or not name.endswith("_ns")}
    if (both := figures.pop("readout_error", None)) is not None:
        figures = {"readout_error_0": both, "readout_error_1": both} | figures
    if (t2 := figures.pop("t2_ns", None)) is not None:
        # Measured on different days, T2 may exceed 2 T1, which leaves no room for dephasing.
        rate = 1 / t2 - 1 / (2 * figures.get("t1_ns", FOREVER_NS))
        figures["tphi_ns"] = 1 / rate if rate > 1 / FOREVER_NS else FOREVER_NS
    return figures
