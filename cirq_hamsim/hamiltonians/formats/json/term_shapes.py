"""The shapes that a Pauli sum takes in JSON: a mapping, a list of terms, or parallel lists.

A shape is recognised from a few of its terms, and then every term must fit. One bad term thus
gives an error, and never makes the operator go unseen.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cirq_hamsim._text.documents import Address, Document, RepeatedKeys, pairs
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.formats.fields import (
    Spelled,
    columns_of,
    is_named_string,
    unnamed_term,
)
from cirq_hamsim.hamiltonians.formats.labels import is_identity_word, is_label
from cirq_hamsim.hamiltonians.formats.scans import SAMPLE, Scan, may_split, scan_of
from cirq_hamsim.hamiltonians.formats.sink import Sink, is_coefficient, is_pauli_string

Shape = Callable[[Any], Iterator[tuple[Address, Any]]]
"""Lists the terms of a value, each with its address inside the value."""

QUBIT_COUNT = re.compile(r"(?:n|num|number)?[ _]?(?:of[ _])?qubits|qubit[ _]count", re.IGNORECASE)

_METADATA = re.compile(
    rf"{QUBIT_COUNT.pattern}|(?:n|num)_?terms|name|title|description|units?|_?comments?|metadata",
    re.IGNORECASE,
)
_SAMPLE = 16
_MOST_SPARE_FIELDS = 32


class _Picked(NamedTuple):
    """A term whose shape has told its label from its coefficient."""

    label: Any
    coefficient: Any
    qubits: Any


def shape_of(node: Any) -> Shape | None:
    """How to list the terms of `node`, if it is a Pauli sum."""
    if isinstance(node, Mapping):
        if _is_mapping(node):
            return _mapping
        if _is_parallel(node):
            return _parallel
        return _keyed_records if node and all(map(is_record, _first(node.values()))) else None
    if not isinstance(node, list | tuple):
        return None
    if len(node) == 2 and _is_labels(node[0]) and _is_numbers(node[1]):
        return _two_lists
    if len(node) == 2 and _is_labels(node[1]) and _is_numbers(node[0]):
        return _two_lists
    sample = _first(node)
    if any(map(_is_tuple, sample)) or any(map(is_record, sample)):
        return _list
    single = sample and all(isinstance(item, Mapping) and len(item) == 1 for item in sample)
    return _list if single and any(map(_is_mapping, sample)) else None


def add_terms(
    sink: Sink,
    shape: Shape,
    node: Any,
    document: Document,
    address: Address,
    chosen: Sequence[int] | None = None,
) -> None:
    """Adds the terms of `node`, which lies at `address`: every one, or those that are chosen."""
    steps: Address = ()
    items, count = shape(node), _count(shape, node)
    if chosen is not None:
        wanted, count = set(chosen), len(chosen)
        items = (item for index, item in enumerate(items) if index in wanted)
    try:
        for steps, item in itertools.islice(items, 1):  # noqa: B007
            sink.add(*_item(item))
        # The first term has told how wide they are, and so how many there is room for.
        steps = ()
        sink.terms.check_room(count)
        for steps, item in items:  # noqa: B007
            sink.add(*_item(item))
    except HamsimError as error:
        raise document.at(address + steps, error) from None


def _count(shape: Shape, node: Any) -> int:
    """At least this many terms are listed."""
    if shape is _parallel:
        return min(map(len, parallel_lists(node).values()))
    if shape is _mapping:
        return len(node) - _SAMPLE  # A few keys may be metadata.
    return len(node[0] if shape is _two_lists else node) if shape is not one_record else 1


def scan_in(shape: Shape, node: Any) -> Scan:
    """What the fields that are no part of a term say, where the terms have named fields."""
    try:
        if shape is _parallel:
            return _parallel_scan(node)
        if shape is _list:
            return _record_scan(node)
        if shape in (one_record, _keyed_records):
            return _record_scan([item for _, item in shape(node)])
    except HamsimError:
        pass  # Reading the terms will fail in the same way, and say where.
    return Scan()


def _record_scan(items: Sequence[Any]) -> Scan:
    layouts = {tuple(item): item for item in items if isinstance(item, dict) and len(item) > 2}
    spare = {
        names[k]: None
        for names, item in layouts.items()
        for k in columns_of(names).spare(list(item.values()))
    }
    names = list(itertools.islice(spare, _MOST_SPARE_FIELDS))
    for rows in (items[:SAMPLE], items) if spare else ():
        labels = [label if on is None else (label, on) for label, _, on in map(_item, rows)]
        columns = {n: [r.get(n, "") if isinstance(r, dict) else "" for r in rows] for n in names}
        if not may_split(labels, columns):
            break
    return scan_of(labels, columns) if spare else Scan()


def _parallel_scan(node: Mapping[Any, Any]) -> Scan:
    used = parallel_lists(node)
    count = len(next(iter(used.values())))
    columns = {k: v for k, v in _lists(node).items() if k not in used and len(v) == count}
    # Lists of other kinds may be operators of their own.
    columns = {k: v for k, v in columns.items() if not shape_of(v) and not _is_labels(v)}
    if not columns or count > limits.MAX_TERMS:
        return Scan()
    terms = (_item(item) for _, item in _parallel(node))
    return scan_of([label if on is None else (label, on) for label, _, on in terms], columns)


def _first(values: Any) -> list[Any]:
    return list(itertools.islice(values, _SAMPLE))


def _is_metadata(key: Any) -> bool:
    return isinstance(key, str) and _METADATA.fullmatch(key) is not None


def _is_mapping(node: Mapping[Any, Any]) -> bool:
    entries = {key: value for key, value in _first(node.items()) if not _is_metadata(key)}
    labels = [key for key in entries if is_pauli_string(key)]
    others = [value for key, value in entries.items() if key not in labels]
    if any(isinstance(value, Mapping | list) and not is_coefficient(value) for value in others):
        return False
    # A word such as "constant" or "id" is a label only in the company of a real one.
    plain = [key for key in labels if not (isinstance(key, str) and is_identity_word(key))]
    if not any(
        is_coefficient(entries[key]) or not isinstance(entries[key], Mapping | list)
        for key in plain
    ):
        return False
    return len(labels) >= len(others) or any(len(key) > 1 for key in plain)


def _mapping(node: Mapping[Any, Any]) -> Iterator[tuple[Address, Any]]:
    for key, value in pairs(node):
        if not _is_metadata(key):
            yield (key,), _Picked(key, value, None)


def _is_tuple(item: Any) -> bool:
    if not isinstance(item, list | tuple) or len(item) not in (2, 3):
        return False
    if len(item) == 3 and is_pauli_string(item[0]) and isinstance(item[1], list | tuple):
        return is_coefficient(item[2])
    return sum(map(is_pauli_string, item)) == 1 and sum(map(is_coefficient, item)) == len(item) - 1


def is_record(item: Any) -> bool:
    """Whether `item` is an object that holds one term."""
    if not isinstance(item, Mapping) or not 2 <= len(item) <= 32:
        return False
    try:
        label, coefficient, _ = columns_of(tuple(item)).term(list(item.values()))
    except HamsimError:
        return columns_of(tuple(item)).named and any(map(is_named_string, item.values()))
    return is_pauli_string(label) and is_coefficient(coefficient)


def _item(item: Any) -> Spelled:
    if isinstance(item, _Picked):
        return item
    if type(item) is dict and len(item) > 1:
        return columns_of(tuple(item)).term(list(item.values()))
    if isinstance(item, RepeatedKeys):
        raise HamsimError("The term gives one of its fields twice.")
    if isinstance(item, Mapping) and len(item) == 1 and is_pauli_string(next(iter(item))):
        return (*next(iter(item.items())), None)
    if isinstance(item, Mapping):
        return columns_of(tuple(item)).term(list(item.values()))
    if isinstance(item, list | tuple):
        return unnamed_term(item)
    raise HamsimError(f"Expected a Pauli string and a coefficient, but found {shown(item)}.")


def _list(node: Any) -> Iterator[tuple[Address, Any]]:
    for index, item in enumerate(node):
        yield (index,), item


def one_record(node: Any) -> Iterator[tuple[Address, Any]]:
    """The shape of an operator that is a single record."""
    yield (), node


def _keyed_records(node: Any) -> Iterator[tuple[Address, Any]]:
    for key, item in pairs(node):
        yield (key,), item


def _is_labels(values: Any) -> bool:
    sample = _first(values) if isinstance(values, list | tuple) else []
    return any(isinstance(v, str) and is_label(v) for v in sample) and not any(
        map(is_coefficient, sample)
    )


def _is_numbers(values: Any) -> bool:
    sample = _first(values) if isinstance(values, list | tuple) else []
    return any(map(is_coefficient, sample)) and not any(map(is_named_string, sample))


def _lists(node: Mapping[Any, Any]) -> dict[Any, Any]:
    """pandas writes each list as {"0": ..., ...}."""
    return {
        key: list(value.values()) if isinstance(value, Mapping) else value
        for key, value in node.items()
        if isinstance(value, list | tuple) or (isinstance(value, Mapping) and "0" in value)
    }


def parallel_lists(node: Mapping[Any, Any]) -> dict[Any, Any]:
    """The lists of an object that belong to its terms."""
    lists = _lists(node)
    names = list(lists)
    columns = columns_of(tuple(names))
    labels = [key for key in names if _is_labels(lists[key])]
    numbers = [key for key in names if _is_numbers(lists[key])]
    if columns.label is not None and names[columns.label] in labels:
        labels = [names[columns.label]]
    if columns.coefficient is not None and names[columns.coefficient] in numbers:
        numbers = [names[columns.coefficient]]
    elif labels:
        numbers = [key for key in numbers if len(lists[key]) == len(lists[labels[0]])]
    if not labels or not numbers:
        return {}
    extra = [names[k] for k in (columns.imaginary, columns.qubits) if k is not None]
    if columns.qubits is not None and not any(isinstance(q, list) for q in lists[extra[-1]]):
        extra.pop()  # A flat list names the operator's qubits, and not those of each term.
    kept = names if columns.problem else [*labels, *numbers, *extra]
    return {key: lists[key] for key in kept}


def _is_parallel(node: Mapping[Any, Any]) -> bool:
    return len(node) <= 1000 and bool(parallel_lists(node))


def _parallel(node: Mapping[Any, Any]) -> Iterator[tuple[Address, Any]]:
    lists = parallel_lists(node)
    if isinstance(node, RepeatedKeys) and sum(key in lists for key, _ in pairs(node)) > len(lists):
        raise HamsimError("One of the lists of labels and coefficients is given twice.")
    columns, names = columns_of(tuple(lists)), list(lists)
    if columns.problem:
        raise HamsimError(columns.problem)
    _check_lengths(lists)
    for index, values in enumerate(zip(*lists.values(), strict=True)):
        blamed = names[1] if is_pauli_string(values[0]) else names[0]
        yield (blamed, index), dict(zip(names, values, strict=True))


def _two_lists(node: Any) -> Iterator[tuple[Address, Any]]:
    labels, numbers = node if _is_labels(node[0]) else node[::-1]
    _check_lengths({"labels": labels, "coefficients": numbers})
    for index, (label, number) in enumerate(zip(labels, numbers, strict=True)):
        yield (0, index), _Picked(label, number, None)


def _check_lengths(lists: Mapping[Any, Any]) -> None:
    if len(set(map(len, lists.values()))) > 1:
        lengths = ", ".join(f"{len(values):,} in {shown(key)}" for key, values in lists.items())
        raise HamsimError(f"The lists differ in length: there are {lengths}.")
