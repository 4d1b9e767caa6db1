"""One problem of Broombridge, Microsoft's schema for a molecule's integrals, 0.1 to 0.3."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.constants

from cirq_hamsim._text.documents import RepeatedKeys
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError, check_count
from cirq_hamsim.hamiltonians.base import Hamiltonian
from cirq_hamsim.hamiltonians.fermions.integrals import check_orbitals, from_integrals
from cirq_hamsim.hamiltonians.fermions.symmetries import Listed
from cirq_hamsim.hamiltonians.formats.reading import Reading
from cirq_hamsim.hamiltonians.formats.sink import Sink

_SIZES = {"one_electron_integrals": 2, "two_electron_integrals": 4}
_CONSTANTS = ("coulomb_repulsion", "energy_offset")
_PROBLEM = re.compile(
    "hamiltonian|n_orbitals|n_electrons|metadata|basis_set|geometry|(?:scf|fci)_energy"
    f"|scf_energy_offset|initial_state_suggestions|{'|'.join(_CONSTANTS)}"
)
_HAMILTONIAN = re.compile("|".join(_SIZES))
_QUANTITY = re.compile("units|format|values?|index_convention|symmetry")
_HARTREES = {"hartree": 1.0, "ev": 1 / scipy.constants.value("Hartree energy in eV")}
_FOLDS = {"eightfold": 8, "fourfold": 4, "trivial": 1}


def is_broombridge(node: Any) -> bool:
    """Whether `node` is one of a file's problems."""
    hamiltonian = node.get("hamiltonian") if isinstance(node, Mapping) else None
    return isinstance(hamiltonian, Mapping) and any(
        isinstance(hamiltonian.get(name), Mapping) for name in _SIZES
    )


def read_broombridge(node: Any, reading: Reading) -> Hamiltonian:
    """The electronic Hamiltonian in hartrees, with the nuclei's repulsion and the offset."""
    reading.format = "Broombridge"
    sink = Sink(reading)
    problem = _fields(node, "the problem", _PROBLEM, reading)
    arrays = _fields(problem["hamiltonian"], "hamiltonian", _HAMILTONIAN, reading)
    constant = 0.0
    for name in filter(problem.__contains__, _CONSTANTS):
        quantity = _fields(problem[name], name, _QUANTITY, reading)
        constant += _real(quantity.get("value"), sink) * _unit(quantity, reading)
    rows, values = [[0, 0, 0, 0]], [constant]
    for name, size in _SIZES.items():
        quantity = _fields(arrays.get(name), name, _QUANTITY, reading)
        _option(quantity, "format", {"sparse": 0})
        _option(quantity, "index_convention", {"mulliken": 0})
        if not isinstance(quantity.get("values"), list):
            raise HamsimError(f"{name} has no list of values. Was the file cut short?")
        unit = _unit(quantity, reading)
        for entry in quantity["values"]:
            *orbitals, value = _entry(entry, size)
            rows.append([*orbitals, 0, 0][:4])
            values.append(_real(value, sink) * unit)
    sink.numerals.finish("")
    if "coulomb_repulsion" not in problem:
        reading.notes.notable.append("There is no coulomb_repulsion. Was the file cut short?")

    highest = max(map(max, rows))
    count = check_count("n_orbitals", problem.get("n_orbitals", highest), minimum=highest)
    check_orbitals(count)
    symmetry = _fields(quantity.get("symmetry", {}), "symmetry", re.compile("permutation"), reading)
    listed = Listed(
        np.array(rows), np.array(values), count, lambda k, e: HamsimError(f"At {rows[k]}: {e}")
    )
    electrons = problem.get("n_electrons")
    return from_integrals(
        *listed.completed(_option(symmetry, "permutation", _FOLDS)),
        reading.notes,
        mapping=reading.mapping,
        cutoff=reading.cutoff,
        electrons=electrons if type(electrons) is int else None,
    )


def _fields(node: Any, name: str, known: re.Pattern[str], reading: Reading) -> Mapping[Any, Any]:
    if not isinstance(node, Mapping) or isinstance(node, RepeatedKeys):
        raise HamsimError(f"Expected {name} to have fields, each once, but it is {shown(node)}.")
    for key in node:
        if not known.fullmatch(str(key)):
            reading.notes.notable.append(f"The field {shown(key)} of {name} was ignored.")
    return node


def _option(fields: Mapping[Any, Any], name: str, choices: Mapping[str, Any]) -> Any:
    """What the field chooses. The first choice is the default."""
    chosen = str(fields.get(name, next(iter(choices)))).lower()
    if chosen not in choices:
        raise HamsimError(f"{name} must be {' or '.join(choices)}, not {shown(fields[name])}.")
    return choices[chosen]


def _unit(quantity: Mapping[Any, Any], reading: Reading) -> float:
    if (unit := _option(quantity, "units", _HARTREES)) != 1:
        reading.notes.notable.append("Energies in eV were converted to hartrees.")
    return unit


def _entry(entry: Any, size: int) -> list[Any]:
    cells = entry
    if isinstance(entry, Mapping) and entry.keys() == {"key", "value"}:
        cells = [*entry["key"], entry["value"]] if isinstance(entry["key"], list) else None
    whole = isinstance(cells, list) and len(cells) == size + 1
    if not whole or not all(type(orbital) is int and orbital > 0 for orbital in cells[:size]):
        raise HamsimError(f"Expected {size} orbitals, from 1, and a value, not {shown(entry)}.")
    return cells


def _real(value: Any, sink: Sink) -> float:
    number = sink.number(value)
    if number.imag or not math.isfinite(number.real):
        raise HamsimError(f"{shown(value)} is not a finite real number.")
    return number.real
