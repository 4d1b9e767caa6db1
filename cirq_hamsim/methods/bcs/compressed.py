"""The compressed encoding: k gap registers, and a recursive measurement that locates faults."""

from __future__ import annotations

import functools
from collections.abc import Callable, Generator

import attrs
import cirq

from cirq_hamsim.gates.composite import count, gate_cost
from cirq_hamsim.gates.compression.fault_search import FaultRemoval, FaultTest
from cirq_hamsim.gates.compression.gap_registers import GapRegisters
from cirq_hamsim.gates.compression.segment_select import CompressedSelect
from cirq_hamsim.gates.cost import Cost
from cirq_hamsim.methods.bcs.encoding import BLOCK_CACHE_SIZE, FAULT_KEY, AttemptRun, in_sequence
from cirq_hamsim.methods.bcs.truncated import Truncated, width_of
from cirq_hamsim.methods.bcs.undo import Attempt, Report
from cirq_hamsim.program import Records


@attrs.frozen(kw_only=True, eq=False)
class Compressed(Truncated):
    """k (log m + 1) qubits stand for the m controls. One more is the flag that a test measures."""

    name = "compressed"
    select_type = CompressedSelect

    def _registers(self, width: int) -> GapRegisters:
        return GapRegisters(self.weight(width), width, abs(self.angle))

    def num_controls(self, width: int) -> int:
        return self._registers(width).num_qubits

    @property
    def num_ancillas(self) -> int:
        return super().num_ancillas + 1

    def prepare(self, width: int, sign: int) -> list[cirq.Operation]:
        return self._registers(width).prepare(self.controls(width), sign=sign)

    def preparation_cost(self, width: int) -> Cost:
        registers = self._registers(width)
        return count(registers.prepare(cirq.LineQubit.range(registers.num_qubits)))

    def _readout_costs(self, width: int) -> tuple[Cost, Cost]:
        registers = self._registers(width)
        whole = gate_cost(FaultTest(registers, 0))
        search = whole + gate_cost(FaultRemoval(registers, 0))
        if width:
            # A test's cost is linear in the place of its boundary's lowest 1. Each occurs once.
            ends = gate_cost(FaultTest(registers, 1)) + gate_cost(
                FaultTest(registers, 1 << width - 1)
            )
            search += ends * (width / 2)
        return self.preparation_cost(width) + whole, search

    def rough_gates(self, width: int) -> tuple[float, float]:
        return 24 * (width + 1), 34 * (width + 2) ** 2

    def run(self, attempt: Attempt, fault_allowance: int) -> AttemptRun:
        width = width_of(attempt.segment)
        yield self._queries(attempt, unprepare=False)
        faults: list[int] = []
        tests = 1
        faulty = yield from self._test(width, 0)
        while faulty:
            # Bisect for the last fault, remove it, and ask again about the whole segment.
            last = 0
            for bit in reversed(range(width)):
                last += (yield from self._test(width, last + (1 << bit))) << bit
            faults.append(attempt.place(last))
            yield self._search_blocks(FaultRemoval(self._registers(width), last))
            faulty = (yield from self._test(width, 0)) and len(faults) <= fault_allowance
            tests += width + 1
        yield self._resets(width)
        return Report(faults, self._query_count(attempt), tests)

    def report(self, attempt: Attempt, faults: list[int]) -> Report:
        tests = 1 + len(faults) * (width_of(attempt.segment) + 1)
        return Report(faults, self._query_count(attempt), tests)

    def _test(self, width: int, boundary: int) -> Generator[cirq.FrozenCircuit, Records, bool]:
        records = yield self._search_blocks(FaultTest(self._registers(width), boundary))
        return bool(records[FAULT_KEY].any())

    @functools.cached_property
    def _search_blocks(self) -> Callable[[FaultTest | FaultRemoval], cirq.FrozenCircuit]:
        return functools.lru_cache(BLOCK_CACHE_SIZE)(self._build_search)

    def _build_search(self, gate: FaultTest | FaultRemoval) -> cirq.FrozenCircuit:
        controls, flag = self.controls(gate.registers.width), self.ancillas[-1]
        if isinstance(gate, FaultRemoval):
            return in_sequence(gate(*controls))
        readout = cirq.measure(flag, key=FAULT_KEY), cirq.reset(flag)
        return in_sequence(gate(*controls, flag), readout)
