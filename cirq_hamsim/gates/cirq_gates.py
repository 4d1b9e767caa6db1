"""Safe handling of gates that are not ours: exact identity, and plain control values."""

from __future__ import annotations

import pickle
from collections.abc import Hashable
from typing import Any

import attrs
import cirq
import numpy as np

from cirq_hamsim._values import Value


@attrs.frozen
class _Itself:
    """Equal only for the very same gate, which it keeps alive so that no other gets its id."""

    gate: cirq.Gate = attrs.field(eq=id)


def exact_key(gate: cirq.Gate) -> Hashable:
    """A key that two gates share only if they are the same in every field.

    Cirq's equality will not do: it overlooks phases, which a control then brings to light. A
    user's gate may compare more loosely still, or not be hashable.
    """
    if isinstance(gate, Value):
        return gate
    try:
        return pickle.dumps(gate)
    except Exception:  # Whatever a user's gate holds may refuse in its own way.
        return _Itself(gate)


def whole_values(values: Any) -> Any:
    """Control values in any spelling, with `int` in place of `bool` and NumPy's types.

    Cirq indexes arrays with them, where `False` is an empty mask and not the index 0.
    """
    if isinstance(values, cirq.ProductOfSums):
        return cirq.ProductOfSums(whole_values(list(values)))
    if isinstance(values, cirq.ops.AbstractControlValues):
        return cirq.SumOfProducts(whole_values(list(values.expand())))
    if isinstance(values, int | np.integer | np.bool_):
        return int(values)
    if isinstance(values, list | tuple | set | frozenset | range | np.ndarray):
        return tuple(map(whole_values, values))
    return values


def untagged(operation: cirq.Operation) -> cirq.Operation:
    """The operation without tags, and with `whole_values`: Cirq finds no gate for NumPy's."""
    bare = operation.untagged
    if not isinstance(bare, cirq.ControlledOperation):
        return bare
    values = whole_values(bare.control_values)
    return cirq.ControlledOperation(bare.controls, bare.sub_operation, values)


def with_whole_values(gate: cirq.ControlledGate) -> cirq.ControlledGate:
    """The same gate, with `whole_values`."""
    values, shape = whole_values(gate.control_values), gate.control_qid_shape
    return cirq.ControlledGate(gate.sub_gate, control_values=values, control_qid_shape=shape)
