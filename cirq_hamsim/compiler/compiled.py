"""What `compile` returns."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim._display import chance, html_table, printable, text_table
from cirq_hamsim.compiler import figures, timing
from cirq_hamsim.compiler.emit.cirq_objects import Loop, count_rows, runs
from cirq_hamsim.compiler.emit.durations_tag import with_durations
from cirq_hamsim.compiler.emit.layout_tag import layout_tag, read_layouts
from cirq_hamsim.compiler.native_matrix import PRECISION, native_matrix
from cirq_hamsim.compiler.native_program import AdaptiveCode, FixedCode, NativeShot
from cirq_hamsim.compiler.rounding import charge, rounding_of
from cirq_hamsim.compiler.tape import KEPT, NATIVE, Piece
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.program import Measured, Program, Shot, remarks

MAX_UNROLLED = 10_000_000


class DeviceWarning(UserWarning):
    """What was compiled may not serve on the real device. The message says why."""


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Compiled:
    """A plan or a circuit in a device's native gates, right up to one global phase.

    If its source has symbols, so has its circuit, and `cirq.resolve_parameters` takes it whole.

    Attributes:
        device: Where it runs.
        gate: The name of the two-qubit gate.
        attempts: The tries at each segment that `circuit` makes.
        initial_layout: The device qubit on which each logical qubit starts.
        final_layout: The device qubit on which each one ends.
        qubits: Every device qubit that it may touch. Those outside the layouts are scratch, which
            must start in |0>, and ends so.
        missing: Which of "reset" and "feed_forward" it needs and the device lacks.
        rounding: An allowance for how far double precision has taken it from its source.
        plan: The plan with its terms in the order that was compiled, or None for a plain circuit.
            Its bound includes `rounding`, unless that is too small to show in it.
    """

    device: Device
    gate: str
    attempts: int
    initial_layout: Mapping[cirq.Qid, cirq.Qid]
    final_layout: Mapping[cirq.Qid, cirq.Qid]
    qubits: tuple[cirq.Qid, ...]
    missing: frozenset[str]
    _notes: tuple[str, ...]
    rounding: float
    plan: Program | None
    _code: FixedCode | AdaptiveCode

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    @property
    def circuit(self) -> cirq.Circuit:
        """The whole of it, unrolled. It is built on first use, and each use gets its own copy."""
        return self._circuit.copy()

    @functools.cached_property
    def _circuit(self) -> cirq.Circuit:
        if (size := count_rows(self._code.parts)) > MAX_UNROLLED:
            raise TooLargeError(
                f"Unrolled, this circuit would hold about {size:.2g} operations, and the limit is "
                f"{MAX_UNROLLED:.0e}. Its two_qubit_gates and depth, and simulate(), work without "
                "unrolling. For a smaller circuit, ask for a larger error or a shorter time."
            )
        moments = list(self._code.emitter.moments(self._code.parts))
        return with_durations(moments, self.device.durations_ns)

    @functools.cached_property
    def two_qubit_gates(self) -> int:
        """How many `circuit` has. Conditioned gates count, and a loop's body counts once."""
        return count_rows(self._code.parts, NATIVE, KEPT)

    @functools.cached_property
    def depth(self) -> int:
        """The number of moments in `circuit`, with those of a loop's body in place of the loop."""
        return self._length.moments

    @functools.cached_property
    def _length(self) -> figures.Length:
        return figures.length_of(self._code.parts, self._code.emitter, self.device)

    @property
    def duration_ns(self) -> float:
        """How long `circuit` takes if each moment lasts as long as its longest operation."""
        return self._length.nanoseconds

    @functools.cached_property
    def estimated_fidelity(self) -> float | None:
        """The chance that nothing in `circuit` errs, by the calibration. None without one."""
        parts = self._code.parts
        return figures.rough_fidelity(parts, self.gate, self.device, self.qubits, self.duration_ns)

    @functools.cached_property
    def notes(self) -> tuple[str, ...]:
        """What `compile` warned of, and each limit of the real device that `circuit` passes."""
        if self.device._is_googles:
            with contextlib.suppress(TooLargeError):
                limits = figures.passed_limits(self._code.parts, self.device, self.duration_ns)
                return (*self._notes, *limits)
        return self._notes

    @functools.cached_property
    def two_qubit_depth(self) -> int:
        """The longest chain of two-qubit gates in `circuit` that must run one after another."""
        return _two_qubit_depth(self._code.parts)

    def tagged_circuit(self) -> cirq.Circuit:
        """`circuit`, with a tag that holds its layouts and survives `cirq.to_json`."""
        tag = layout_tag(self.device.name, self.gate, self.initial_layout, self.final_layout)
        return self.circuit.with_tags(tag, *remarks(self.plan, self.attempts))

    @staticmethod
    def read_layouts(
        circuit: cirq.AbstractCircuit,
    ) -> tuple[Mapping[cirq.Qid, cirq.Qid], Mapping[cirq.Qid, cirq.Qid]]:
        """The initial and final layouts that a `tagged_circuit` carries."""
        return read_layouts(circuit)

    def _measured(self) -> Measured | None:
        """The unitary of a small circuit with no ancillas. It is for checking `plan`'s bound."""
        if not isinstance(code := self._code, FixedCode):
            return None
        matrix = native_matrix(code.parts, code.emitter, self.initial_layout, self.final_layout)
        return None if matrix is None else Measured(matrix, PRECISION * self.rounding)

    def _parameter_names_(self) -> set[str]:
        own = self._code.parameter_names() if isinstance(self._code, FixedCode) else set()
        return own.union(cirq.parameter_names(self.plan))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Compiled:
        if not isinstance(self._code, FixedCode):
            return self
        code = self._code.resolved(resolver, recursive)
        rounding = rounding_of(code.parts)
        plan = charge(code.program, rounding)
        return attrs.evolve(self, code=code, plan=plan, rounding=rounding)

    def shot(self, rng: np.random.Generator) -> Shot:
        """Runs one shot, undos included: yields native circuits, and is sent their records."""
        shot = self.native_shot(rng)
        try:
            block = next(shot)
            while True:
                block = shot.send((yield block.circuit))
        except StopIteration as stop:
            return stop.value

    def native_shot(self, rng: np.random.Generator) -> NativeShot:
        """As `shot`, but yields the compiler's own blocks. It is for this package's engines."""
        return self._code.shot(rng)

    def _in_moments(self) -> Compiled | None:
        """The same, with shots that play the very moments of `circuit`. None if that is too large.

        An adaptive program's blocks each wait for the records before them, so they stay apart.
        """
        if isinstance(self._code, AdaptiveCode):
            return self
        code = self._code.in_moments()
        return None if code is None else attrs.evolve(self, code=code)

    def __repr__(self) -> str:
        return f"<Compiled for {self.device.name} in {self.gate}, on {len(self.qubits)} qubits>"

    def __str__(self) -> str:
        return "\n".join([text_table(self.rows()), *map(printable, self.notes)])

    def _repr_html_(self) -> str:
        return html_table([*self.rows(), *(("note", note) for note in self.notes)])

    def summary(self) -> dict[str, Any]:
        """The main facts, ready for JSON. The counts are None if the circuit is too large."""
        names = "two_qubit_gates", "depth", "two_qubit_depth", "duration_ns", "estimated_fidelity"
        try:
            counts = {name: getattr(self, name) for name in names}
        except TooLargeError:
            counts = dict.fromkeys(names)
        return {
            "device": self.device.name,
            "gate": self.gate,
            "qubits": len(self.qubits),
            "attempts": self.attempts,
            "success_probability": self.plan.success_probability(self.attempts)
            if self.plan
            else 1.0,
            **counts,
            "rounding": self.rounding,
            "initial_layout": {str(q): str(place) for q, place in self.initial_layout.items()},
            "final_layout": {str(q): str(place) for q, place in self.final_layout.items()},
            "missing": sorted(self.missing),
            "notes": list(self.notes),
        }

    def rows(self) -> list[tuple[str, str]]:
        """The main facts but the notes, as names and text for a table."""
        facts = self.summary()
        rows = [("device", self.device.name), ("gate", self.gate)]
        rows.append(("qubits", f"{len(self.qubits)} of {len(self.device.qubits)}"))
        if facts["depth"] is None:
            rows.append(("two-qubit gates", "too many to count as one circuit"))
        else:
            has_attempts = self.plan is not None and self.plan.requirements
            scope = f" with attempts={self.attempts}" if has_attempts else ""
            rows.append(("two-qubit gates", f"{self.two_qubit_gates:,}{scope}"))
            rows.append(("depth", f"{self.depth:,} moments, {self.two_qubit_depth:,} two-qubit"))
            rows.append(("duration", f"{self.duration_ns / 1e3:,.2f} µs"))
            if self.estimated_fidelity is not None:
                rows.append(("estimated fidelity", f"{self.estimated_fidelity:.2g}"))
        if facts["success_probability"] < 1:
            rows.append(("post-selected success", chance(facts["success_probability"])))
        if self.plan and (caveat := self.plan.caveat()):
            rows.append(("scope", caveat))
        rows.append(("initial layout", _describe(self.initial_layout)))
        unmoved = self.final_layout == self.initial_layout
        return [*rows, ("final layout", "the same" if unmoved else _describe(self.final_layout))]


def _two_qubit_depth(parts: list[Piece | Loop]) -> int:
    return sum(
        _two_qubit_depth(list(run.parts))
        if isinstance(run, Loop)
        else timing.depth(run, timing.TWO_QUBIT_ROWS)
        for run in runs(parts)
    )


def _describe(layout: Mapping[cirq.Qid, cirq.Qid], shown: int = 5) -> str:
    entries = [f"{logical} -> {physical}" for logical, physical in layout.items()]
    more = f", and {len(entries) - shown} more" if len(entries) > shown else ""
    return ", ".join(entries[:shown]) + more
