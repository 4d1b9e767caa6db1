"""A program's native code: fixed in advance, or translated as its shots call for it."""

from __future__ import annotations

import collections
import functools
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim.compiler.emit.cirq_objects import (
    Block,
    Emitter,
    Loop,
    Whole,
    all_pieces,
    count_rows,
    has_feed_forward,
)
from cirq_hamsim.compiler.emit.moment_blocks import moment_blocks
from cirq_hamsim.compiler.read.matrices import check_finite
from cirq_hamsim.compiler.settings import Progress
from cirq_hamsim.compiler.sized_cache import SizedCache
from cirq_hamsim.compiler.tape import CHANNEL, GATE_ROUNDING, ITEM, KEPT, KIND, Piece, check_rows
from cirq_hamsim.compiler.translator import Parts, Translator, repeat
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.program import Outcome, Program, Records

NativeShot = Generator[Block | Loop | Whole, Records, Outcome]
_Playlist = list[tuple[Block | Loop | Whole, int]]

_CACHED_ROWS = 500_000
_MAX_WHOLE_ROWS = 1_000_000


@attrs.frozen(eq=False, slots=False)
class FixedCode:
    """The code of a circuit, or of a program whose shots are all alike."""

    program: Program | None
    parts: Parts
    emitter: Emitter
    keeps_moments: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    @functools.cached_property
    def _playlist(self) -> _Playlist:
        if not self.keeps_moments:
            return _playlist(self.parts, self.emitter)
        if has_feed_forward(self.parts):
            # A condition waits for its measurement, so the two must be in one block.
            return [(Whole(cirq.FrozenCircuit.from_moments(*self.emitter.moments(self.parts))), 1)]
        return [*moment_blocks(list(all_pieces(self.parts)), self.emitter)]

    def in_moments(self) -> FixedCode | None:
        """The same code, played in the moments of its circuit. None if that would not fit."""
        if has_feed_forward(self.parts) and count_rows(self.parts) > _MAX_WHOLE_ROWS:
            return None
        return attrs.evolve(self, keeps_moments=bool(count_rows(self.parts)))

    def parameter_names(self) -> set[str]:
        """The symbols in its gates."""
        events = {id(event): event for tape, _ in all_pieces(self.parts) for event in tape.events}
        return set(cirq.parameter_names(list(events.values())))

    def resolved(self, resolver: cirq.ParamResolver, recursive: bool) -> FixedCode:
        """The same code and program, with values for symbols."""
        program = cirq.resolve_parameters(self.program, resolver, recursive)
        return attrs.evolve(self, program=program, parts=_resolved(self.parts, resolver, recursive))

    def shot(self, rng: np.random.Generator) -> NativeShot:
        """Runs the code, in which blocks have merged, and then tells the program its records."""
        records = yield from _play(self._playlist)
        if self.program is None:
            return Outcome()
        used: collections.Counter[str] = collections.Counter()
        shot = self.program.shot(rng)
        try:
            block = next(shot)
            while True:
                counts = _measurement_counts(block) if records else {}
                share = {key: records[key][used[key] :][:count] for key, count in counts.items()}
                used.update(counts)
                block = shot.send(share)
        except StopIteration as stop:
            return stop.value


@attrs.define(eq=False, slots=False)
class AdaptiveCode:
    """The code of a program whose shots differ. Every block starts and ends in one layout."""

    program: Program
    translator: Translator
    attempts: int
    _parts: Parts | None = None
    _blocks: SizedCache[_Playlist] = attrs.field(factory=lambda: SizedCache(_CACHED_ROWS, _size))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_parts": None}

    @property
    def emitter(self) -> Emitter:
        """What builds its Cirq objects."""
        return self.translator.emitter

    @property
    def parts(self) -> Parts:
        """The program as one fixed circuit. It is built on first use, since shots do without it."""
        return self.build() if self._parts is None else self._parts

    def build(self, progress: Progress | None = None) -> Parts:
        """Builds `parts`."""
        sections = self.program.sections(attempts=self.attempts)
        check_rows(len(sections))
        routed: dict[cirq.FrozenCircuit, Parts] = {}
        parts: Parts = []
        rows = 0
        for done, (block, repetitions) in enumerate(sections, start=1):
            if block not in routed:
                routed[block] = self.translator.route_block(block, post_selected=self.attempts == 1)
            parts += (more := repeat(routed[block], repetitions))
            rows += sum(len(part.tape) for part in more if isinstance(part, Piece))
            if done >= 10:
                check_rows(rows / done * len(sections))
            if progress:
                progress(done, len(sections))
        self._parts = self.translator.lower(parts)
        return self._parts

    def shot(self, rng: np.random.Generator) -> NativeShot:
        """Runs the program's own shot, with each block translated."""
        shot = self.program.shot(rng)
        try:
            block = next(shot)
            while True:
                playlist = self._blocks.get(block, functools.partial(self._translate, block))
                block = shot.send((yield from _play(playlist)))
        except StopIteration as stop:
            return stop.value

    def _translate(self, block: cirq.FrozenCircuit) -> _Playlist:
        return _playlist(self.translator.lower(self.translator.route_block(block)), self.emitter)


def _resolved(
    parts: Sequence[Piece | Loop], resolver: cirq.ParamResolver, recursive: bool
) -> Parts:
    result: Parts = []
    for part in parts:
        if isinstance(part, Loop):
            result.append(
                attrs.evolve(part, parts=tuple(_resolved(part.parts, resolver, recursive)))
            )
            continue
        try:
            events = cirq.resolve_parameters(part.tape.events, resolver, recursive)
        except (TypeError, ValueError) as cause:
            raise HamsimError(f"The symbols cannot take these values: {cause}") from cause
        names = "x_exponent", "z_exponent", "axis_phase_exponent", "exponent"
        exponents = [[getattr(event, name, 0) for name in names] for event in events]
        sizes = np.array([sum(abs(x) for x in each if isinstance(x, float)) for each in exponents])
        check_finite(sizes)
        # An exponent is rounded in proportion to its size.
        used = part.tape.rows[np.isin(part.tape.rows[:, KIND], (CHANNEL, KEPT)), ITEM]
        rounding = part.tape.rounding + GATE_ROUNDING * float(sizes[used].sum())
        result.append(part._replace(tape=attrs.evolve(part.tape, events=events, rounding=rounding)))
    return result


def _playlist(parts: Sequence[Piece | Loop], emitter: Emitter) -> _Playlist:
    return [
        (part, 1) if isinstance(part, Loop) else (Block.of(part.tape, emitter), part.repetitions)
        for part in parts
    ]


def _size(playlist: _Playlist) -> int:
    return 50 + sum(len(block.tape) for block, _ in playlist if isinstance(block, Block))


def _play(playlist: _Playlist) -> Generator[Block | Loop | Whole, Records, Records]:
    """Yields the blocks, and returns their records joined."""
    if len(playlist) == 1 and playlist[0][1] == 1:
        return (yield playlist[0][0])
    gathered = collections.defaultdict(list)
    for block, repetitions in playlist:
        for _ in range(repetitions):
            for key, bits in (yield block).items():
                gathered[key].append(bits)
    return {key: np.concatenate(arrays) for key, arrays in gathered.items()}


@functools.lru_cache(maxsize=64)
def _measurement_counts(block: cirq.FrozenCircuit) -> collections.Counter[str]:
    def keys(circuit: cirq.AbstractCircuit) -> Iterator[str]:
        for operation in filter(cirq.is_measurement, circuit.all_operations()):
            if isinstance(operation.untagged, cirq.CircuitOperation):
                yield from keys(operation.untagged.mapped_circuit())
            else:
                yield from cirq.measurement_key_names(operation)

    return collections.Counter(keys(block))
