"""A sparse Hamiltonian that is known only through a function for its entries."""

from __future__ import annotations

import cmath
import functools
import inspect
import itertools
import numbers
import random
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import attrs
import cirq
import numpy as np
import scipy.sparse

from cirq_hamsim.errors import HamsimError, TooLargeError, check_count, check_real
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.base import Hamiltonian

Entry = tuple[int, complex]

MAX_TABULATED_ENTRIES = 1 << 22
# A check reads every column if that takes at most this many calls, and otherwise a sample.
_CALLS_PER_CHECK = 1 << 13
# Differences below this share of `max_entry` count as floating-point rounding.
_ROUNDING = 1e-12


@attrs.frozen(kw_only=True)
class OracleWires:
    """The registers of one call to an oracle circuit. Each lists its most significant bit first.

    The circuit XORs its answer into the outputs and leaves the rest as they were. A call asks
    either for a position or for a value, and the outputs of the other kind are then empty.

    Attributes:
        column: Input: the column.
        index: Input: which of the column's entries. It is below the sparsity.
        imaginary: Input: one qubit, which is 1 to ask for the imaginary part of the value. It is
            empty for a real oracle, and in a call for a position.
        step: Input: the time is `start + interval * step`. It is empty if the time is known.
        start: See `step`.
        interval: See `step`.
        steps: The step is below this.
        row: Output: the entry's row, or 0 where `entry` gives None.
        missing: Output: one qubit, 1 where `entry` gives None.
        sign: Output: one qubit, 1 where the part asked for is negative.
        magnitude: Output: b + 1 qubits, holding 2^b |part| / max_entry rounded up or down.
        scratch: Qubits in |0>, to be left so.
    """

    column: tuple[cirq.Qid, ...]
    index: tuple[cirq.Qid, ...]
    imaginary: tuple[cirq.Qid, ...]
    step: tuple[cirq.Qid, ...]
    start: float
    interval: float
    steps: int = 1
    row: tuple[cirq.Qid, ...]
    missing: tuple[cirq.Qid, ...]
    sign: tuple[cirq.Qid, ...]
    magnitude: tuple[cirq.Qid, ...]
    scratch: tuple[cirq.Qid, ...]


class Columns(NamedTuple):
    """Every answer of an oracle, in arrays of shape (columns, sparsity). A missing row is -1."""

    rows: np.ndarray
    values: np.ndarray


@attrs.frozen(init=False, eq=False, slots=False)
class SparseOracle(Hamiltonian):
    """A Hermitian matrix with few entries in each column, given by a function.

    What is declared here is checked on every column of a small matrix, on a sample of the columns
    of a large one, and on every entry that is read later.

    Args:
        entry: `entry(column, i, t)` gives `(row, value)` for the i-th entry of a column at time t,
            counting from 0, or None if there is no such entry. A zero may pad a column instead.
        num_qubits: The matrix has 2^num_qubits rows.
        sparsity: The most entries in any column.
        max_entry: A bound on the absolute value of every entry.
        max_derivative: A bound on every entry's time derivative. Without it, H must be constant.
        real: A promise that every entry is real, which halves the cost.
        value_bits: A promise that real and imaginary parts are whole multiples of
            `max_entry / 2^value_bits`, so that they need no rounding.
        circuit: A function from `OracleWires` to the operations of one call, or "table" to look
            the answers of a small constant oracle up. Without it, calls are counted and can be
            simulated, but cannot be compiled.
        scratch_qubits: How many clean qubits `circuit` borrows.
        qubits: The qubits, most significant first. By default, `LineQubit`s.
    """

    entry: Callable[[int, int, float], Entry | None]
    qubits: tuple[cirq.Qid, ...]
    sparsity: int
    max_entry: float
    max_derivative: float | None
    real: bool
    value_bits: int | None
    circuit: Callable[[OracleWires], cirq.OP_TREE] | Literal["table"] | None
    scratch_qubits: int

    def __init__(
        self,
        entry: Callable[[int, int, float], Entry | None],
        num_qubits: int,
        sparsity: int,
        max_entry: float,
        *,
        max_derivative: float | None = None,
        real: bool = False,
        value_bits: int | None = None,
        circuit: Callable[[OracleWires], cirq.OP_TREE] | Literal["table"] | None = None,
        scratch_qubits: int = 0,
        qubits: Iterable[cirq.Qid] | None = None,
    ) -> None:
        if not _takes_three_arguments(entry):
            raise HamsimError(
                "entry must be a function entry(column, i, t). It takes t even if H is constant."
            )
        if not (circuit is None or callable(circuit) or circuit == "table"):
            raise HamsimError(f'circuit must be a function, "table" or None, not {circuit!r}.')
        if circuit == "table" and max_derivative is not None:
            raise HamsimError('circuit="table" needs a constant oracle. Use TimeDependent instead.')
        self.__attrs_init__(  # type: ignore[attr-defined]
            entry,
            _register(check_count("num_qubits", num_qubits), qubits),
            check_count("sparsity", sparsity),
            _check_size("max_entry", max_entry),
            None if max_derivative is None else _check_size("max_derivative", max_derivative),
            bool(real),
            None if value_bits is None else check_count("value_bits", value_bits, minimum=0),
            circuit,
            check_count("scratch_qubits", scratch_qubits, minimum=0),
        )
        if not self.is_time_dependent:
            self.check([0.0])

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    @property
    def is_time_dependent(self) -> bool:
        return self.max_derivative is not None

    def read(self, column: int, index: int, t: float) -> Entry | None:
        """One answer of `entry`. A zero that repeats another entry's row counts as missing."""
        answer = self._answer(column, index, t)
        # A user's circuit would still give that row, so there the repeat has to be refused.
        if answer is None or answer[1] or callable(self.circuit):
            return answer
        for other in range(self.sparsity):
            twin = None if other == index else self._answer(column, other, t)
            if twin is not None and twin[0] == answer[0] and (twin[1] or other < index):
                return None
        return answer

    def _answer(self, column: int, index: int, t: float) -> Entry | None:
        """One answer of `entry`, checked against all that it can break by itself."""
        answer = self.entry(column, index, t)
        if answer is None:
            return None
        problem = self._problem(answer)
        if problem:
            raise HamsimError(
                f"The oracle's entry({column}, {index}, {t}) is {answer!r}: {problem}."
            )
        return int(answer[0]), complex(answer[1])

    def _problem(self, answer: Any) -> str | None:
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            return "it must be (row, value) or None"
        row, value = answer
        if not isinstance(row, numbers.Integral) or not 0 <= int(row) < 1 << self.num_qubits:
            return f"the row must be a whole number from 0 to 2^{self.num_qubits} - 1"
        if not isinstance(value, numbers.Complex) or not cmath.isfinite(value):
            return "the value must be a finite number"
        value, slack = complex(value), _ROUNDING * self.max_entry
        if abs(value) > self.max_entry + slack:
            return f"the value breaks the bound max_entry={self.max_entry}"
        if self.real and abs(value.imag) > slack:
            return "the value is complex, but the oracle was declared real"
        if self.value_bits is not None and value:
            unit = self.max_entry / 2**self.value_bits
            if any(abs(x - round(x / unit) * unit) > slack for x in (value.real, value.imag)):
                return f"value_bits={self.value_bits} promises whole multiples of {unit}"
        return None

    def _column(self, column: int, t: float) -> dict[int, tuple[int, complex]]:
        """The index and the value of each row that a column lists."""
        found: dict[int, tuple[int, complex]] = {}
        for index in range(self.sparsity):
            if (answer := self.read(column, index, t)) is not None:
                if answer[0] in found:
                    raise HamsimError(
                        f"The oracle lists row {answer[0]} twice in column {column}, as entries "
                        f"{found[answer[0]][0]} and {index}. Give their sum once."
                    )
                found[answer[0]] = index, answer[1]
        return found

    def _checked(
        self, columns: Iterable[int], t: float
    ) -> dict[int, dict[int, tuple[int, complex]]]:
        """Reads columns, and holds each entry against its mirror image."""
        column_at = functools.cache(lambda column: self._column(column, t))
        result = {column: column_at(column) for column in columns}
        # Each mirror image outside `columns` costs a whole column more.
        whole = len(result) == 1 << self.num_qubits
        most = None if whole else max(2, _CALLS_PER_CHECK // (4 * self.sparsity))
        for column, entries in result.items():
            for row, (_, value) in itertools.islice(entries.items(), most):
                _, mirror = column_at(row).get(column, (None, 0j))
                if abs(value - mirror.conjugate()) > _ROUNDING * self.max_entry:
                    full = column not in column_at(row) and len(column_at(row)) == self.sparsity
                    cause = f", or column {row} has more entries than sparsity={self.sparsity}"
                    raise HamsimError(
                        f"The oracle is not Hermitian{cause if full else ''}: at t = {t}, "
                        f"H[{row}, {column}] is {value} but H[{column}, {row}] is {mirror}."
                    )
        return result

    def sample_columns(self) -> Sequence[int]:
        """Every column of a small matrix. Of a large one, its corners and a seeded sample."""
        size = 1 << self.num_qubits
        if size * self.sparsity <= _CALLS_PER_CHECK:
            return range(size)
        rng, count = random.Random(0), max(4, _CALLS_PER_CHECK // (4 * self.sparsity**2))
        drawn = (rng.randrange(size) for _ in range(min(count, 256)))
        return list(dict.fromkeys([0, 1, size // 2 - 1, size // 2, size - 1, *drawn]))

    def check(self, times: Sequence[float]) -> None:
        """Raises if what was declared is seen to be false at these times, or between them."""
        columns, earlier = self.sample_columns(), None
        for t in times:
            entries = self._checked(columns, t)
            for column in columns:
                self._check_sparsity(column, entries[column], t)
                if earlier is not None:
                    self._check_change(column, earlier[0], earlier[1][column], t, entries[column])
            earlier = t, entries

    def _surplus(self, column: int, t: float) -> Entry | None:
        """The answer for the first index that the sparsity rules out, if it is a sound one."""
        try:
            return self.read(column, self.sparsity, t)
        except Exception:  # The user's function owes no answer here.
            return None

    def _check_sparsity(self, column: int, listed: dict[int, Any], t: float) -> None:
        row, value = self._surplus(column, t) or (0, 0)
        # A formula that merely runs on past the last index does not give a Hermitian pair.
        if value and row not in listed and (self._surplus(row, t) or (None,))[0] == column:
            raise HamsimError(
                f"Column {column} has more entries than sparsity={self.sparsity}: entry({column}, "
                f"{self.sparsity}, {t}) is {(row, value)}. Raise the sparsity, or return None "
                "there."
            )

    def _check_change(
        self, column: int, t0: float, old: dict[int, Any], t1: float, new: dict[int, Any]
    ) -> None:
        allowed = (self.max_derivative or 0) * abs(t1 - t0) * (1 + 1e-6)
        for row in old.keys() | new.keys():
            before, after = (entries.get(row, (None, 0j))[1] for entries in (old, new))
            if abs(after - before) > allowed + _ROUNDING * self.max_entry:
                cause = (
                    f"faster than max_derivative={self.max_derivative} allows"
                    if self.is_time_dependent
                    else "so give max_derivative, a bound on the time derivative of every entry"
                )
                raise HamsimError(
                    f"The oracle's H[{row}, {column}] changes from {before} at t = {t0} to "
                    f"{after} at t = {t1}, {cause}."
                )

    def columns(self, t: float = 0.0) -> Columns:
        """Reads and checks the whole matrix. Refused at once where that would take too long."""
        return self._read_all(t) if self.is_time_dependent else self._constant_columns

    @functools.cached_property
    def _constant_columns(self) -> Columns:
        return self._read_all(0.0)

    def _read_all(self, t: float) -> Columns:
        size = 1 << self.num_qubits
        if size * self.sparsity > MAX_TABULATED_ENTRIES:
            raise TooLargeError(
                f"Reading this oracle's matrix takes {self.sparsity} x 2^{self.num_qubits} calls, "
                f"and the limit is {MAX_TABULATED_ENTRIES:,}. Count its plan with resources(), or "
                "give it a circuit and compile that."
            )
        rows = np.full((size, self.sparsity), -1)
        values = np.zeros((size, self.sparsity), dtype=complex)
        for column, entries in self._checked(range(size), t).items():
            for row, (index, value) in entries.items():
                rows[column, index], values[column, index] = row, value
        return Columns(rows, values)

    def _kind(self) -> str:
        driven = " time-dependent" if self.is_time_dependent else ""
        return f"a {self.sparsity}-sparse{driven} oracle with entries up to {self.max_entry:g}"

    def matrix(self, t: float = 0.0) -> scipy.sparse.csr_matrix:
        rows, values = self.columns(t)
        columns, indices = np.nonzero(values)
        positions = rows[columns, indices], columns
        return scipy.sparse.csr_matrix(
            (values[columns, indices], positions), shape=(len(rows),) * 2
        )

    def controlled(self, control: cirq.Qid) -> SparseOracle:
        """The oracle of |1><1| ⊗ H, with `control` as its first qubit."""
        has_function = callable(self.circuit)
        return SparseOracle(
            functools.partial(_controlled_entry, self),
            self.num_qubits + 1,
            self.sparsity,
            self.max_entry,
            max_derivative=self.max_derivative,
            real=self.real,
            value_bits=self.value_bits,
            circuit=functools.partial(_controlled_circuit, self) if has_function else self.circuit,
            scratch_qubits=self.scratch_qubits,
            qubits=(control, *self.qubits),
        )


def _controlled_entry(oracle: SparseOracle, column: int, index: int, t: float) -> Entry | None:
    """Both halves list the same positions, so that only the value needs the control."""
    half = 1 << oracle.num_qubits
    answer = oracle.read(column % half, index, t)
    if answer is None:
        return None
    return (answer[0] + half, answer[1]) if column >= half else (answer[0], 0j)


def _controlled_circuit(oracle: SparseOracle, wires: OracleWires) -> cirq.OP_TREE:
    assert callable(oracle.circuit)
    control = wires.column[0]
    inner = attrs.evolve(wires, column=wires.column[1:], row=wires.row[1:])
    operations = list(cirq.flatten_to_ops(oracle.circuit(inner)))
    if not wires.row:
        return [operation.controlled_by(control) for operation in operations]
    # The control is copied unless the entry is missing, whatever `missing` held before.
    cancel = cirq.CCX(control, wires.missing[0], wires.row[0])
    return [cirq.CNOT(control, wires.row[0]), cancel, operations, cancel]


def _takes_three_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind(0, 0, 0.0)
    except TypeError:
        return False
    except ValueError:  # A compiled function may have no signature.
        pass
    return True


def _check_size(name: str, value: object) -> float:
    size = check_real(name, value)
    if size < 0:
        raise HamsimError(f"{name} is a bound on an absolute value, and cannot be {value!r}.")
    return size


def _register(size: int, qubits: Iterable[cirq.Qid] | None) -> tuple[cirq.Qid, ...]:
    if size > limits.MAX_QUBITS:
        raise TooLargeError(f"num_qubits is {size:,}, and the limit is {limits.MAX_QUBITS:,}.")
    if qubits is None:
        return tuple(cirq.LineQubit.range(size))
    given = tuple(qubits) if isinstance(qubits, Iterable) else ()
    if not all(isinstance(q, cirq.Qid) for q in given) or not len(set(given)) == len(given) == size:
        raise HamsimError(f"qubits must list {size} different Cirq qubits.")
    return given
