"""A value in a maker's JSON that knows where it is, so that every fault can be located."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import attrs
import cirq

from cirq_hamsim._text.documents import Address, Document, RepeatedKeys
from cirq_hamsim._text.lines import shown
from cirq_hamsim.errors import HamsimError
from cirq_hamsim.hardware.vendors.survey import nanoseconds

_Result = TypeVar("_Result")


def numbered_qubit(name: Any) -> cirq.LineQubit:
    """The qubit with this number, which may be spelled as text."""
    if not re.fullmatch(r"[0-9]{1,9}", str(name)):
        raise HamsimError(f"Expected the number of a qubit, but found {shown(name)}.")
    return cirq.LineQubit(int(name))


@attrs.frozen
class Node:
    """A field that is absent or null is a node whose value is None, and has no members."""

    document: Document
    value: Any
    address: Address = ()

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> Node:
        """A field that has to be there."""
        if not (field := self.get(key)):
            raise self.fault(f"The field {shown(key)} is missing.")
        return field

    def __iter__(self) -> Iterator[Node]:
        if self and not isinstance(self.value, list | tuple):
            raise self.fault(f"Expected a list, but found {shown(self.value)}.")
        return (self._member(index, item) for index, item in enumerate(self.value or ()))

    def get(self, key: str) -> Node:
        """A field that may be absent."""
        return self._member(key, self._fields().get(key))

    def items(self) -> list[tuple[str, Node]]:
        """The fields of an object."""
        return [(str(key), self._member(key, value)) for key, value in self._fields().items()]

    def words(self) -> list[str]:
        """The items of a list of names."""
        return [str(item.value) for item in self]

    def qubits(self, count: int | None = None) -> list[cirq.LineQubit]:
        """The items of a list of qubits."""
        qubits = [item.read(numbered_qubit) for item in self]
        if count is not None and len(qubits) != count:
            raise self.fault(f"Expected {count} qubits, but found {shown(self.value)}.")
        return qubits

    def read(self, convert: Callable[..., _Result], *arguments: Any) -> _Result:
        """`convert` of the value and any further arguments."""
        return self.blamed_for(convert, self.value, *arguments)

    def blamed_for(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """Calls `function`, and puts this place in front of any error."""
        try:
            return function(*arguments)
        except HamsimError as error:
            raise self.fault(error) from None

    def fault(self, problem: HamsimError | str) -> HamsimError:
        """The error, with this place in front."""
        return self.document.at(self.address, problem)

    def _fields(self) -> Mapping[Any, Any]:
        if isinstance(self.value, RepeatedKeys):
            raise self.fault("A field is given twice.")
        if self and not isinstance(self.value, Mapping):
            raise self.fault(f"Expected an object, but found {shown(self.value)}.")
        return self.value or {}

    def _member(self, step: Any, value: Any) -> Node:
        return Node(self.document, value, (*self.address, step))


def time_of(node: Node) -> float:
    """A record of a value and its unit, in nanoseconds."""
    return node["value"].read(nanoseconds, node["unit"].value)
