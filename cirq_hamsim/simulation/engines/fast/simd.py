"""Vector instructions for two-qubit gates, for use inside Numba kernels.

LLVM does not vectorise a loop that updates four parts of one array in place, since it cannot tell
that they do not overlap. So the loop's body is written here in LLVM's portable vector types.

Each function takes `width` neighbouring amplitudes at each of `base`, `base + low`, `base + high`
and `base + low + high`: the states 00, 01, 10 and 11 of the gate's qubits.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

MAX_WIDTH = 4
_FUSE = ("contract",)


class _Vectors:
    """Emits code for vectors of `width` complex numbers, with real and imaginary parts in turn."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any, width: int):
        self.builder, self.lanes = builder, 2 * width
        self.type = ir.VectorType(ir.DoubleType(), self.lanes)
        state, self.table = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:2], arguments[:2], strict=True)
        )
        base, low, high = arguments[2:]
        upper = builder.add(base, high)
        places = base, builder.add(base, low), upper, builder.add(upper, low)
        self.addresses = [self.pointer(builder.gep(state, [place])) for place in places]
        self.amplitudes = [builder.load(address, align=8) for address in self.addresses]

    def pointer(self, address: Any) -> Any:
        return self.builder.bitcast(address, self.type.as_pointer())

    def entry(self, index: int) -> Any:
        """The address of one of the table's doubles."""
        doubles = self.builder.bitcast(self.table, ir.DoubleType().as_pointer())
        return self.builder.gep(doubles, [ir.IntType(64)(index)])

    def shuffled(self, vector: Any, lanes: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), self.lanes), lanes)
        return self.builder.shuffle_vector(vector, vector, mask)

    def swapped(self, vector: Any) -> Any:
        """Exchanges real and imaginary parts."""
        return self.shuffled(vector, [lane ^ 1 for lane in range(self.lanes)])

    def spread(self, index: int) -> Any:
        """One of the table's doubles in every lane."""
        value, empty = self.builder.load(self.entry(index)), self.type(ir.Undefined)
        first = self.builder.insert_element(empty, value, ir.IntType(32)(0))
        return self.shuffled(first, [0] * self.lanes)

    def add_product(self, total: Any, first: Any, second: Any) -> Any:
        product = self.builder.fmul(first, second, flags=_FUSE)
        return product if total is None else self.builder.fadd(total, product, flags=_FUSE)


def _declare(emit: Any, width: int) -> Any:
    def function(typing: Any, state: Any, table: Any, base: Any, low: Any, high: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emit(_Vectors(context, builder, signature, arguments, width))
            return context.get_dummy_value()

        return types.void(state, table, types.int64, types.int64, types.int64), generate

    return intrinsic(function)


def _multiply(vectors: _Vectors) -> None:
    """Multiplies the amplitudes by the table, a complex 4 x 4 matrix."""
    signs = ir.Constant(vectors.type, [-1.0, 1.0] * (vectors.lanes // 2))
    rows = []
    for row in range(4):
        real = imaginary = None
        for column, amplitude in enumerate(vectors.amplitudes):
            index = 2 * (4 * row + column)
            real = vectors.add_product(real, vectors.spread(index), amplitude)
            imaginary = vectors.add_product(imaginary, vectors.spread(index + 1), amplitude)
        rows.append(vectors.add_product(real, signs, vectors.swapped(imaginary)))
    for value, address in zip(rows, vectors.addresses, strict=True):
        vectors.builder.store(value, address, align=8)


def _correlate(vectors: _Vectors) -> None:
    """Adds products of amplitudes, lane by lane, to a real table of shape (4, 4, 2 MAX_WIDTH).

    For r <= c, entry (r, c) gains v_r v_c. For r > c it gains v_r times the swapped v_c.
    """
    for row, first in enumerate(vectors.amplitudes):
        for column, second in enumerate(vectors.amplitudes):
            address = vectors.pointer(vectors.entry(2 * MAX_WIDTH * (4 * row + column)))
            other = second if row <= column else vectors.swapped(second)
            total = vectors.add_product(vectors.builder.load(address, align=8), first, other)
            vectors.builder.store(total, address, align=8)


multiply_1, multiply_2, multiply_4 = (_declare(_multiply, width) for width in (1, 2, 4))
correlate_1, correlate_2, correlate_4 = (_declare(_correlate, width) for width in (1, 2, 4))
