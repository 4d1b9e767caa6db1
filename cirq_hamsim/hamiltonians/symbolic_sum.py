"""Pauli sums whose coefficients have symbols, which get their values after compiling.

Every reader and model is linear in the coefficients that it is given. So they need know nothing of
symbols: running one with each symbol at 1 in turn tells what that symbol multiplies.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

import attrs
import cirq
import numpy as np
import sympy

from cirq_hamsim.errors import HamsimError, check_real
from cirq_hamsim.hamiltonians.base import FermionForm, Hamiltonian
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian

_P = ParamSpec("_P")
_R = TypeVar("_R")


@attrs.frozen(eq=False, repr=False)
class SymbolicSum:
    """As `PauliHamiltonian`, with SymPy expressions. `cirq.resolve_parameters` gives it values."""

    qubits: tuple[cirq.Qid, ...]
    paulis: PauliStrings
    coefficients: tuple[sympy.Expr, ...]
    identity: sympy.Expr
    _fermions: FermionForm | None = None

    @classmethod
    def of(cls, terms: PauliHamiltonian) -> SymbolicSum:
        """The same numbers, as expressions."""
        values = tuple(map(sympy.Float, terms.coefficients.tolist()))
        form = terms._fermions and terms._fermions.without_operator()
        return cls(terms.qubits, terms.paulis, values, sympy.Float(terms.identity), form)

    def with_numbers(self, values: Any, identity: float = 0.0) -> PauliHamiltonian:
        """The same strings with other coefficients. Those that are 0 drop out."""
        kept = np.flatnonzero(values)
        terms = PauliHamiltonian(self.qubits, self.paulis[kept], np.array(values)[kept], identity)
        return terms.with_fermions(self._fermions)

    def state(self, occupied: Iterable[int]) -> str:
        """As `Hamiltonian.state`."""
        return self.with_numbers([]).state(occupied)

    def observable(self, operator: Any) -> Hamiltonian:
        """As `Hamiltonian.observable`."""
        return self.with_numbers([]).observable(operator)

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names([*self.coefficients, self.identity]))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Any:
        given = *self.coefficients, self.identity
        *values, identity = found = [resolver.value_of(each, recursive) for each in given]
        if cirq.parameter_names(found):
            values, identity = list(map(sympy.sympify, values)), sympy.sympify(identity)
            return attrs.evolve(self, coefficients=tuple(values), identity=identity)
        *values, identity = map(real_value, given, found)
        return self.with_numbers(values, identity)

    def __repr__(self) -> str:
        names = ", ".join(sorted(self._parameter_names_()))
        return f"<{len(self.paulis)} Pauli terms on {len(self.qubits)} qubits, in {names}>"


def real_value(expression: Any, value: Any) -> float:
    """What an expression came to, which must be real and finite."""
    number = complex(value)
    return check_real(f"The value of {expression}", number if number.imag else number.real)


def symbolic_sum(build: Callable[[Any], Hamiltonian], source: Any) -> SymbolicSum | None:
    """What `build` makes of a source with symbols in its coefficients. None if it has none."""
    factors: dict[sympy.Expr, None] = {}
    _replaced(source, lambda factor: factors.setdefault(factor) or 0.0)
    if not factors:
        return None

    def terms_at(values: Mapping[sympy.Expr, float]) -> tuple[PauliHamiltonian, dict[Any, float]]:
        built = build(_replaced(source, lambda factor: values.get(factor, 0.0)))
        if not isinstance(built, PauliHamiltonian):
            raise HamsimError("Only the coefficients of a constant Pauli sum may be symbols.")
        keys = [
            frozenset((q, p) for q, p in zip(built.qubits, label, strict=True) if p != "I")
            for label in built.paulis.labels()
        ]
        weights = [*built.coefficients.tolist(), built.identity]
        return built, dict(zip([*keys, None], weights, strict=True))

    # No terms cancel at these values, so they give every string in its listed order.
    generic = dict(zip(factors, np.random.default_rng(0).uniform(1, 2, len(factors)), strict=True))
    (whole, expected), constants = terms_at(generic), terms_at({})[1]
    parts = {key: {sympy.S.One: constants.get(key, 0.0)} for key in expected}
    for factor in factors:
        weights = terms_at({factor: 1.0})[1]
        for key, part in parts.items():
            if share := weights.get(key, 0.0) - constants.get(key, 0.0):
                part[factor] = share
    found = [sum(w * generic.get(f, 1.0) for f, w in part.items()) for part in parts.values()]
    if not np.allclose(
        found, list(expected.values()), rtol=1e-9, atol=1e-12 * max(map(abs, found))
    ):
        raise HamsimError(
            "These symbols change which terms the Hamiltonian has, and not just their "
            "coefficients. Give them values first."
        )
    *sums, identity = (sympy.Add(*(w * f for f, w in p.items() if w)) for p in parts.values())
    return attrs.evolve(SymbolicSum.of(whole), coefficients=tuple(sums), identity=identity)


def takes_symbols(model: Callable[_P, _R]) -> Callable[_P, _R]:
    """Lets a model's keyword arguments have symbols. It then returns a `SymbolicSum`."""

    @functools.wraps(model)
    def wrapped(*lattice: Any, **options: Any) -> Any:
        build: Any = functools.partial(model, *lattice)
        return symbolic_sum(lambda numbers: build(**numbers), options) or build(**options)

    return wrapped


def _replaced(source: Any, value_of: Callable[[sympy.Expr], float]) -> Any:
    """A copy of the source, with a number for each symbolic factor of its coefficients."""
    again = functools.partial(_replaced, value_of=value_of)
    if isinstance(source, sympy.Expr) and not source.is_Matrix and source.free_symbols:
        total = 0j
        for term in sympy.Add.make_args(sympy.expand_mul(source)):
            number, factor = term.as_independent(*source.free_symbols, as_Add=False)
            total += complex(number) * (value_of(factor) if factor.free_symbols else 1)
        return total if total.imag else total.real
    if isinstance(source, cirq.PauliString):
        return source.with_coefficient(again(source.coefficient))
    if isinstance(source, cirq.PauliSum):
        return [again(string) for string in source]
    if isinstance(source, SymbolicSum):
        values = [float(again(each)) for each in source.coefficients]
        return source.with_numbers(values, float(again(source.identity)))
    if isinstance(source, Mapping):
        return {key: again(value) for key, value in source.items()}
    if isinstance(source, np.ndarray) and source.dtype == object:
        return again(source.tolist())
    if type(source) in (list, tuple):
        return type(source)(map(again, source))
    if isinstance(getattr(source, "terms", None), dict):  # OpenFermion's operators
        source = copy.copy(source)
        source.terms = again(source.terms)
    return source
