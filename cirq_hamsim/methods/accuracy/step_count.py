"""From a bound that falls with the number of steps to the steps that meet an error."""

from collections.abc import Callable

from cirq_hamsim.errors import TooLargeError

_MAX_STEPS = 1 << 200


def fewest_steps(bound: Callable[[int], float], error: float) -> int:
    """The least number of steps at which a falling bound meets `error`."""
    low, high = 0, 1
    while not bound(high) <= error:
        low, high = high, 2 * high
        if high > _MAX_STEPS:
            raise TooLargeError(
                f"This needs more than {_MAX_STEPS:.0e} steps. Ask for a larger error or a "
                "shorter time."
            )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if bound(middle) <= error else (middle, high)
    return high
