"""A heap of the smallest integers so far, from which a beam search takes its next states."""

import numpy as np

from cirq_hamsim._jit import bare_kernel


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
