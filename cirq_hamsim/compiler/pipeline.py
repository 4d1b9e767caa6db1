"""`compile`: from a plan or a circuit to a device."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Hashable, Iterable, Sequence

import attrs
import cirq
import numpy as np

from cirq_hamsim import _progress
from cirq_hamsim.compiler.compiled import Compiled, DeviceWarning
from cirq_hamsim.compiler.emit.cirq_objects import all_pieces, has_feed_forward, has_reset
from cirq_hamsim.compiler.native_program import AdaptiveCode, FixedCode
from cirq_hamsim.compiler.read.statements import (
    Repeat,
    Statement,
    Sweeps,
    pauli_statements,
    plain_statements,
    total_width,
)
from cirq_hamsim.compiler.rounding import charge, rounding_before_routing, rounding_of
from cirq_hamsim.compiler.settings import (
    LayoutLike,
    Progress,
    Settings,
    as_layout,
    check_effort,
    check_gate,
    check_tags,
)
from cirq_hamsim.compiler.synthesise.on_device import TermSequence
from cirq_hamsim.compiler.tape import check_rows
from cirq_hamsim.compiler.workspace import Workspace, touched
from cirq_hamsim.errors import HamsimError, TooLargeError, check_count
from cirq_hamsim.hardware.loading import DeviceLike, as_device
from cirq_hamsim.program import FreeOrder, Program, remarks

_STAGES = 4
# A post-selected circuit that finishes less often than this gets a warning.
_HOPELESS = 1e-4
_OPENING_BLOCKS = 3
_MOST_PLAIN_ROTATIONS = 20_000
_ABILITIES = {"reset": "reset", "feed_forward": "feed-forward"}


def compile(
    plan_or_circuit: Program | cirq.AbstractCircuit,
    device: DeviceLike = "sycamore53",
    gate: str | None = None,
    *,
    attempts: int = 1,
    effort: int = 1,
    seed: int = 0,
    initial_layout: LayoutLike | None = None,
    tags_to_ignore: Iterable[Hashable] = ("no_compile",),
    progress: Progress | None = None,
) -> Compiled:
    """Places, routes and lowers a plan or any Cirq circuit for a device.

    Args:
        plan_or_circuit: What to compile.
        device: Anything that `as_device` takes.
        gate: "syc", "sqrt_iswap", "cz", or "cphase" for CZ to any power. The default is the
            device's first, or "cz" for a source with symbols.
        attempts: For a plan with segments, how many tries at each one `Compiled.circuit` makes.
        effort: 0 compiles fastest, and 2 searches longest for a short circuit.
        seed: Fixes every random choice: the same arguments give the same circuit.
        initial_layout: The device qubits on which some or all logical qubits must start, as a
            mapping, or as a list in the order of the logical qubits.
        tags_to_ignore: An operation with one of these tags keeps its tags, and is never merged,
            cancelled or passed. It stays as it is if it is native, and else is lowered on its own.
        progress: Called with the amount of work done and the total.

    Raises:
        HamsimError: If a gate cannot be decomposed, the device cannot hold the circuit, or
            rounding would dwarf the error that the plan was asked for.

    Warns:
        DeviceWarning: If the result needs reset or feed-forward, and the device lacks it, or if
            it is post-selected and will practically never finish.
        UserWarning: If rounding lifts the bound above the error that was asked for.
    """
    source, device = plan_or_circuit, as_device(device)
    if not isinstance(source, Program | cirq.AbstractCircuit):
        raise HamsimError(
            f"compile takes a plan from evolve() or a cirq.Circuit, not a {type(source).__name__}."
        )
    settings = Settings(
        device=device,
        gate=check_gate(gate, device, source),
        attempts=check_count("attempts", attempts),
        effort=check_effort(effort),
        seed=check_count("seed", seed, minimum=0),
        initial_layout=initial_layout,
        tags_to_ignore=check_tags(tags_to_ignore),
        progress=progress,
    )
    with _progress.shown(unless=progress is not None):
        if isinstance(source, Program):
            compiled = _compile_best_program(source, settings)
        else:
            compiled = _compile_circuit(source, settings)
    plan = charge(compiled.plan, compiled.rounding, compiled._measured)
    compiled = attrs.evolve(compiled, plan=plan)
    if compiled.gate in ("syc", "sqrt_iswap") and cirq.is_parameterized(compiled):
        compiled = _noted(
            compiled,
            f"With symbols, {compiled.gate} takes about twice the gates that numbers would: its "
            'shorter circuits have angles that are not linear. Use gate="cz", or compile for each '
            "value.",
        )
    for note in compiled._notes:
        warnings.warn(note, DeviceWarning, stacklevel=2)
    return compiled


def _compile_circuit(circuit: cirq.AbstractCircuit, settings: Settings) -> Compiled:
    if settings.attempts > 1:
        raise HamsimError("attempts applies to plans. A circuit already has its attempts built in.")
    layout = as_layout(settings.initial_layout, sorted(circuit.all_qubits()))
    workspace = Workspace.of(settings, sorted(circuit.all_qubits().union(layout)), layout)
    compilation = _Compilation(workspace, settings.attempts, settings.progress)
    compilation.report(0)
    return compilation.shortest(None, workspace.reader.read(circuit))


def _compile_best_program(program: Program, settings: Settings) -> Compiled:
    """Compiles a program, or its alternative if that is shorter."""
    if program.alternative is None:
        return _compile_program(program, settings)
    best = _compile_program(program.alternative, settings)
    with contextlib.suppress(HamsimError):  # its ancillas may not fit
        best = min(best, _compile_program(program, settings), key=lambda each: each.two_qubit_gates)
    return best


def _compile_program(program: Program, settings: Settings) -> Compiled:
    logical = [*program.system_qubits, *program.ancillas]
    workspace = Workspace.of(
        settings,
        logical,
        as_layout(settings.initial_layout, logical),
        system_size=len(program.system_qubits),
        scratch=program.scratch_qubits,
    )
    compilation = _Compilation(workspace, settings.attempts, settings.progress)
    return compilation.adaptive(program) if program.adaptive else compilation.static(program)


@attrs.frozen(eq=False)
class _Compilation:
    """One call of `compile`."""

    workspace: Workspace
    attempts: int
    progress: Progress | None

    def static(self, program: Program) -> Compiled:
        """Compiles a program whose shots are all alike, in a better order if it allows one."""
        self.report(0)
        statements = self._read(program)
        free, rotations = program.free_order(), _rotations(statements)
        chosen = free and self.workspace.sequence_for(free, restore=rotations > len(free.paulis))
        if not free or not chosen:
            return self.shortest(program, statements)
        reordered = program.in_order(chosen.sequence)
        new_statements = self._read(reordered)
        best = self.fixed(reordered, new_statements, (free, chosen))
        best = _noted(best, program.resequencing_note(chosen.sequence))
        # The error depends on the order, so the new order may need more steps than it is worth.
        if _rotations(new_statements) > rotations:
            original = attrs.evolve(self, progress=None).fixed(program, statements)
            best = min(best, original, key=lambda each: each.two_qubit_gates)
        return best

    def shortest(self, program: Program | None, statements: Sequence[Statement]) -> Compiled:
        """As `fixed`, but also tries short strings in a set order as ordinary gates."""
        best = self.fixed(program, statements)
        sweeps = [
            statement.gate
            for statement in pauli_statements(statements)
            if isinstance(statement, Sweeps)
        ]
        if (
            self.workspace.target.effort
            and 0 < sum(gate.angles.size for gate in sweeps) <= _MOST_PLAIN_ROTATIONS
            and all(not gate.reorder and gate.paulis.weights().mean() <= 3 for gate in sweeps)
        ):
            plain = attrs.evolve(self, progress=None).fixed(program, plain_statements(statements))
            best = min(best, plain, key=lambda each: each.two_qubit_gates)
        return best

    def fixed(
        self,
        program: Program | None,
        statements: Sequence[Statement],
        ordered: tuple[FreeOrder, TermSequence] | None = None,
    ) -> Compiled:
        """Compiles statements, which may end in any layout."""
        self.report(1)
        translator, ready = self.workspace.translator(
            statements, total_width(statements), ordered, restore=False
        )
        self.report(2)
        routed, end = translator.route(statements, translator.home, restore=False, ready=ready)
        self.report(3)
        code = FixedCode(program, translator.lower(routed), translator.emitter)
        self.report(4)
        logical = len(translator.reader.numbers)
        start, end = translator.names[translator.home[:logical]], translator.names[end[:logical]]
        return self._result(code, start, end, touched(all_pieces(code.parts)), _needs(code))

    def adaptive(self, program: Program) -> Compiled:
        """Fixes the layout for a program whose blocks are translated as they are called for."""
        workspace, free = self.workspace, program.free_order()
        chosen = free and workspace.sequence_for(free, restore=True)
        ordered = (free, chosen) if free and chosen else None
        note = program.resequencing_note(chosen.sequence) if chosen else None
        program = program.in_order(chosen.sequence) if chosen else program
        statements = _opening(program, workspace)
        size = max(total_width(statements), len(workspace.reader.numbers) + program.scratch_qubits)
        translator, _ = workspace.translator(statements, size, ordered, restore=True)
        code, needs = AdaptiveCode(program, translator, self.attempts), set()
        if self.attempts > 1:
            code.build(self.progress)
            needs = _needs(code)
        elif self.progress:
            # Shots do without the fixed circuit, so a refusal waits until it is asked for.
            with contextlib.suppress(TooLargeError):
                code.build(self.progress)
        home = translator.names[translator.home]
        return _noted(self._result(code, home, home, home.tolist(), needs), note)

    def report(self, stage: int) -> None:
        """Tells the caller how far the work has come."""
        (self.progress or _progress.reporter("Compiling"))(stage, _STAGES)

    def _read(self, program: Program) -> list[Statement]:
        sections = program.sections(attempts=self.attempts)
        check_rows(len(sections))
        statements: list[Statement] = []
        for block, repetitions in sections:
            body = self.workspace.reader.read(block)
            statements += body * repetitions if repetitions <= 1 else [Repeat(body, repetitions)]
        return statements

    def _result(
        self,
        code: FixedCode | AdaptiveCode,
        start: np.ndarray,
        end: np.ndarray,
        used: Sequence[int],
        needs: set[str],
    ) -> Compiled:
        device, numbers = self.workspace.device, self.workspace.reader.numbers
        qubits, name = device.qubits, device.name
        lacks = {ability for ability in _ABILITIES if not getattr(device, ability)}
        in_protocol = lacks & (code.program.requirements if code.program else frozenset())
        notes = []
        if needs & lacks:
            notes.append(
                f"{name} lacks {_listed(needs & lacks)}, which this circuit needs: it can be "
                "simulated, but the real device would refuse it."
            )
        if in_protocol - needs:
            notes.append(
                f"{name} lacks {_listed(in_protocol)}, which the full adaptive protocol needs: "
                "it can be simulated, and only the post-selected circuit does without."
            )
        if code.program and code.program.success_probability(self.attempts) < _HOPELESS:
            notes.append(
                f"{remarks(code.program, self.attempts)[0]} Practically no shot of it will "
                'finish, though simulate() runs the full protocol. Use method="trotter" or a '
                "shorter time, or more attempts where the device has feed-forward."
            )
        return Compiled(
            device=device,
            gate=self.workspace.target.gate,
            attempts=self.attempts,
            initial_layout={q: qubits[start[wire]] for q, wire in numbers.items()},
            final_layout={q: qubits[end[wire]] for q, wire in numbers.items()},
            qubits=tuple(qubits[place] for place in sorted({*used, *start, *end})),
            missing=frozenset(needs & lacks | in_protocol),
            notes=tuple(notes),
            rounding=(
                rounding_before_routing(code.program)
                if isinstance(code, AdaptiveCode)
                else rounding_of(code.parts)
            ),
            plan=code.program,
            code=code,
        )


def _noted(compiled: Compiled, note: str | None) -> Compiled:
    return attrs.evolve(compiled, notes=(*compiled._notes, note)) if note else compiled


def _opening(program: Program, workspace: Workspace) -> list[Statement]:
    """A shot's statements up to its first measurement, which give one layout for any `attempts`."""
    statements: list[Statement] = []
    shot = program.shot(np.random.default_rng(workspace.target.seed))
    with contextlib.suppress(StopIteration):
        block = next(shot)
        for _ in range(_OPENING_BLOCKS):
            statements += workspace.reader.read(block)
            if block.has_measurements():
                break
            block = shot.send({})
    return statements


def _rotations(statements: Sequence[Statement]) -> int:
    """The number of Pauli rotations that the statements' product formulas apply."""
    sweeps = [statement.gate for statement in statements if isinstance(statement, Sweeps)]
    inner = [
        _rotations(statement.statements) * statement.repetitions
        for statement in statements
        if isinstance(statement, Repeat)
    ]
    return sum(inner) + sum(gate.angles.size * gate.repetitions for gate in sweeps)


def _needs(code: FixedCode | AdaptiveCode) -> set[str]:
    found = {"reset": has_reset(code.parts), "feed_forward": has_feed_forward(code.parts)}
    return {ability for ability, is_needed in found.items() if is_needed}


def _listed(abilities: set[str]) -> str:
    return " and ".join(words for ability, words in _ABILITIES.items() if ability in abilities)
