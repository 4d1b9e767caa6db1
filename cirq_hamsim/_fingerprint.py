"""A digest of what was simulated, which is the same in every process."""

from __future__ import annotations

import dataclasses
import hashlib
import re
import types
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def fingerprint(*values: object) -> str:
    """Digests the values by their contents. Pickles would not do: they vary between runs."""
    digest = hashlib.blake2b(digest_size=16)
    for part in _parts(values, set()):
        digest.update(part if isinstance(part, bytes) else part.encode("utf-8", "replace"))
        digest.update(b"\0")
    return digest.hexdigest()


def _parts(value: object, seen: set[int]) -> Iterator[str | bytes]:
    if value is None or isinstance(value, str | int | float | complex | cirq.Qid | type):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}"
        yield repr(value.tolist()) if value.dtype == object else value.tobytes()
    elif id(value) not in seen:
        seen.add(id(value))
        contents = _contents(value)
        if contents is None:
            yield _ADDRESS.sub("", repr(value))
        else:
            yield f"{type(value).__name__}({len(contents)})"
            for part in contents:
                yield from _parts(part, seen)
        seen.remove(id(value))


def _contents(value: Any) -> list[Any] | None:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, scipy.sparse.spmatrix | scipy.sparse.sparray):
        matrix = scipy.sparse.csr_matrix(value).sorted_indices()
        return [matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)]
    if isinstance(value, cirq.AbstractCircuit):
        return [moment.operations for moment in value]
    if isinstance(value, cirq.GateOperation):
        return [value.gate, value.qubits]
    if isinstance(value, cirq.PhasedXZGate):
        return [value.x_exponent, value.z_exponent, value.axis_phase_exponent]
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, cells]
    if isinstance(value, types.CodeType):
        return [value.co_name, value.co_names, value.co_consts]
    if attrs.has(type(value)):
        return [getattr(value, field.name) for field in attrs.fields(value.__class__) if field.init]
    if isinstance(value, cirq.devices.NoiseProperties) and dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value) if field.init]
    if isinstance(value, cirq.NoiseModel) and hasattr(value, "_json_dict_"):
        return [value._json_dict_()]
    if type(value).__repr__ is object.__repr__ and hasattr(value, "__dict__"):
        return [vars(value)]
    return None
