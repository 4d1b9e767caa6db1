"""What the kernels of this package share."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import boolean
from numba.extending import intrinsic

from cirq_hamsim._jit import bare_kernel

# Casts for use in kernels. An unsigned index spares Numba the test for a negative one, and a
# signed constant keeps it from compiling the callee once more for that very value.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def _instruction(define: Callable[..., Any]) -> Callable[[int], int]:
    return cast(Callable[[int], int], intrinsic(define))


@_instruction
def lowest_bit(typing_context: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a non-zero integer. For use in kernels only."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(boolean, True))

    return mask(mask), generate


@_instruction
def count_bits(typing_context: Any, mask: Any) -> Any:
    """The number of set bits of an integer. For use in kernels only."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return mask(mask), generate


@bare_kernel
def _sift_down(heap: np.ndarray, size: int, entry: int) -> None:
    """Replaces the largest entry of a heap."""
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= entry:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = entry


@bare_kernel
def keep_smallest(heap: np.ndarray, size: int, room: int, entry: int) -> int:
    """Adds an entry to a heap of the smallest so far, and returns the heap's new size."""
    if size >= room:
        _sift_down(heap, size, entry)
        return size
    hole = size
    while hole and heap[(hole - 1) >> 1] < entry:
        heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
    heap[hole] = entry
    return size + 1


@bare_kernel
def sort_heap(heap: np.ndarray, size: int) -> None:
    """Puts the entries of a heap in rising order."""
    for last in range(size - 1, 0, -1):
        largest = heap[0]
        _sift_down(heap, last, heap[last])
        heap[last] = largest
