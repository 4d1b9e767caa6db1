"""A task whose error need hold only for one initial state, or for some observables."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from cirq_hamsim._display import first_of
from cirq_hamsim.dynamics.initial_states import InitialState
from cirq_hamsim.dynamics.observables import Observable

# From the strongest to the weakest.
GUARANTEES = ("proven", "verified", "estimated")
_NAMES_SHOWN = 3


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Question:
    """What the user wants to know, where that is less than the whole evolution.

    Attributes:
        state: The initial state, or None for every state.
        observables: Those whose values must be right. With none, the whole final state must.
        guarantee: The weakest kind that is accepted.
    """

    state: InitialState | None = None
    observables: Mapping[str, Observable] = attrs.Factory(dict)
    guarantee: str = "verified"

    @property
    def is_narrow(self) -> bool:
        """Whether it leaves out some states or some measurements."""
        return self.state is not None or bool(self.observables)

    @functools.cached_property
    def unit(self) -> float:
        """The most that the answer can move, for a trace distance of 1."""
        return float(np.max([each.spread for each in self.observables.values()], initial=0)) or 1.0

    def describe(self) -> str:
        """What an error covers, in words."""
        start = "any initial state" if self.state is None else f"the initial state {self.state}"
        if not self.observables:
            return f"the final state and so any measurement, from {start}"
        names = list(self.observables)
        listed = first_of(names, _NAMES_SHOWN)
        values = "expectation value" if len(names) == 1 else "expectation values"
        return f"the {values} of {listed}, from {start}"

    def advice(self) -> str | None:
        """The option that would let a planner do without a worst-case bound, if one is left."""
        if self.guarantee == "proven":
            return 'guarantee="verified" or "estimated" usually needs far fewer gates.'
        if self.state is None:
            return (
                "This is for every initial state. With initial_state=, and observables= or "
                'guarantee="estimated" on a large system, far fewer gates usually do.'
            )
        if self.guarantee == "verified":
            return (
                "This is too large to verify, so it has a worst-case bound. "
                'guarantee="estimated" usually needs far fewer gates.'
            )
        return None
