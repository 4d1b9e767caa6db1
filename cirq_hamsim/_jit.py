"""The one way in which this package declares a Numba kernel."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.core.event

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles `function` on first use, keeps it on disk, and releases the GIL while it runs."""
    return _declare(function)


def inline_kernel(function: _Function) -> _Function:
    """As `kernel`, for a small helper that Numba should paste into its callers."""
    return _declare(function, inline="always")


def float_kernel(function: _Function) -> _Function:
    """As `kernel`, and lets sums be reordered and fused so that loops vectorise."""
    return _declare(function, fastmath={"reassoc", "contract", "nsz"})


def bare_kernel(function: _Function) -> _Function:
    """As `kernel`, for one that allocates nothing, and so need not count references to arrays."""
    return _declare(function, _nrt=False, no_cfunc_wrapper=True)


def pasted_kernel(function: _Function) -> _Function:
    """As `bare_kernel`, for one whose many arguments cost more to pass than it does to run."""
    return _declare(function, _nrt=False, no_cfunc_wrapper=True, forceinline=True)


def _declare(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Numba keeps it beside the source, or in the user's cache folder if that is read-only.
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither can be written to
        return cast(_Function, numba.njit(**options)(function))


class _Announcer(numba.core.event.Listener):
    """Explains the pause when a kernel is missing from the cache, once in each process."""

    announced = False

    def on_start(self, event: Any) -> None:
        ours = str(event.data["dispatcher"].py_func.__module__).startswith(("cirq_hamsim", "quimb"))
        if ours and not self.announced:
            self.announced = True
            print("cirq_hamsim is compiling its kernels, to keep for next time.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _Announcer())
