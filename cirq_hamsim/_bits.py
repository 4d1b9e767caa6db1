"""Casts and bit counts for use in kernels."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import boolean
from numba.extending import intrinsic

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
