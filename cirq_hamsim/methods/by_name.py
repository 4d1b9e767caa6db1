"""Looks up a method by its name."""

from __future__ import annotations

import importlib
from typing import Any

from cirq_hamsim.errors import HamsimError
from cirq_hamsim.methods.plan import Method

# Name -> (module, class, options). A method's module loads only when it is asked for.
METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "bcs": ("bcs.method", "BCS", {}),
    "bcs-amplify": ("bcs.method", "BCS", {"correction": "amplify"}),
    "trotter": ("trotter.method", "Trotter", {"order": "auto"}),
    "qdrift": ("qdrift", "QDrift", {}),
    "taylor": ("lcu.taylor", "Taylor", {}),
    "qsp": ("lcu.qsp", "QSP", {}),
    "free-fermion": ("fermions.free", "FreeFermions", {}),
    "double-factorised": ("fermions.double_factorised", "DoubleFactorised", {}),
}


def single_method(method: str | Method) -> Method:
    """Any method but "auto", which chooses among these. A configured one is returned as it is."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise HamsimError(f"method is the class {method.__name__}. Call it: {method.__name__}().")
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise HamsimError(
            f"Unknown method {method!r}. Choose from {', '.join(METHODS)}, auto, or give a "
            "configured one such as Trotter(order=4)."
        )
    module, name, options = METHODS[method.lower()]
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)(**options)
