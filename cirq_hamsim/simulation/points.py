"""The points of a `cirq.Sweep`, at which a program with symbols is run."""

from __future__ import annotations

from typing import Any, NamedTuple

import cirq

from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.simulation.runnable import as_runnable


class Point(NamedTuple):
    """Values for the symbols. `label` is the value of a lone symbol, or else all by name."""

    resolver: cirq.ParamResolver
    label: Any

    def resolved(self, value: Any) -> Any:
        """A program or an initial state, without symbols."""
        takes_values = hasattr(value, "_resolve_parameters_")
        return cirq.resolve_parameters(value, self.resolver) if takes_values else value


def points_of(params: cirq.Sweepable, program: Any, initial_state: Any) -> list[Point]:
    """Checks that each point gives a real value to every symbol."""
    needed = set(cirq.parameter_names(as_runnable(program, symbols=True).origin))
    if isinstance(initial_state, cirq.AbstractCircuit):
        needed |= cirq.parameter_names(initial_state)
    try:
        resolvers = list(cirq.to_resolvers(params))
    except (TypeError, ValueError) as cause:
        raise HamsimError(
            f'params must be a cirq.Sweep, such as cirq.Linspace("t", 0, 1, 5), or dicts: {cause}'
        ) from cause
    if not resolvers:
        raise HamsimError("params has no points.")
    points = []
    for resolver in resolvers:
        names = sorted(map(str, resolver.param_dict))
        if missing := needed.difference(names):
            raise HamsimError(f"params gives no value to {', '.join(sorted(missing))}.")
        if names and not needed:
            raise HamsimError(f"params sets {', '.join(names)}, and the program has no symbols.")
        values = {name: check_real(name, resolver.value_of(name)) for name in names}
        points.append(Point(resolver, values[names[0]] if len(names) == 1 else values))
    return points
