"""Chooses among the operators of a file."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from cirq_hamsim._display import first_of
from cirq_hamsim._text.documents import plain_value
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians.notes import Notes

# From the plainest name for a Hamiltonian to the least plain.
_NAMES = (
    {"hamiltonian", "qubithamiltonian", "paulihamiltonian"},
    {"h", "ham", "qubitham", "qubitop", "qubitoperator"},
)
_SHOWN = 20
_Value = TypeVar("_Value")


class SeveralOperatorsError(HamsimError):
    """A file holds several operators, and none was chosen.

    Attributes:
        keys: All the keys to choose from.
    """

    def __init__(self, message: str, keys: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.keys = list(keys)


def _plain(name: Any) -> str:
    return re.sub(r"[\s_-]", "", str(name).lower())


def names_hamiltonian(name: Any) -> bool:
    """Whether a key says that its value is the Hamiltonian."""
    return any(_plain(name) in names for names in _NAMES)


def keyed(found: Iterable[tuple[str, _Value]]) -> dict[str, _Value]:
    """The operators by key. A key that comes again is numbered, so that none is lost."""
    operators: dict[str, _Value] = {}
    repeats: dict[str, int] = {}
    for key, read in found:
        unique = key
        while unique in operators:
            repeats[key] = repeats.get(key, 1) + 1
            unique = f"{key}/{repeats[key]}"
        operators[unique] = read
    return operators


def choose(keys: Sequence[str], wanted: str | None, notes: Notes) -> str:
    """The key that the user asked for, or the only one, or the one that names the Hamiltonian."""
    if wanted is not None:
        chosen = _asked_for(keys, str(wanted).strip("/"))
    elif len(keys) == 1:
        chosen = keys[0]
    else:
        chosen = _plainly_named(keys)
        notes.notable.append(
            f"Of {len(keys):,} operators, '{chosen}' was taken as the Hamiltonian. "
            "Give a key to choose another."
        )
        return chosen
    if chosen:
        notes.assumed.append(f"The operator is the one under the key '{chosen}'.")
    return chosen


def _plainly_named(keys: Sequence[str]) -> str:
    for names in _NAMES:
        named = [key for key in keys if not names.isdisjoint(map(_plain, key.split("/")))]
        if len(named) == 1:
            return named[0]
        if named:
            break
    raise SeveralOperatorsError(
        f"There are {len(keys):,} operators. Choose one by its key: {_listed(keys)}.", keys
    )


def _asked_for(keys: Sequence[str], wanted: str) -> str:
    if wanted in keys:
        return wanted
    if list(keys) == [""]:
        raise HamsimError(f"There is one operator and it has no key, so leave out '{wanted}'.")
    found = [key for key in keys if f"/{wanted.lower()}/" in f"/{key.lower()}/"]
    found = found or [key for key in keys if f"/{_steps(wanted)}/" in f"/{_steps(key)}/"]
    if len(found) == 1:
        return found[0]
    if found:
        raise SeveralOperatorsError(
            f"The key '{wanted}' fits {len(found):,} operators: {_listed(found)}.", found
        )
    near = difflib.get_close_matches(wanted, keys, n=5) if len(keys) > _SHOWN else []
    choices = f"The nearest are {_listed(near)}" if near else f"The keys are {_listed(keys)}"
    raise HamsimError(f"No operator has the key '{wanted}'. {choices}.")


def _steps(key: str) -> str:
    """Spells 0.70, 0,7 and 0.7 alike."""
    steps = (plain_value(step.replace(",", ".")) for step in key.lower().split("/"))
    return "/".join(str(float(step) if type(step) is int else step) for step in steps)


def _listed(keys: Sequence[str]) -> str:
    return first_of([repr(key[:200]) for key in keys], _SHOWN)
