"""What is kept of a number of shots. Tallies add together, and have a stored form."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from cirq_hamsim.program import Outcome, Records
from cirq_hamsim.simulation.results.ensemble import Batch, Ensemble

# Fills the records of a shot that measured a key fewer times than another shot did.
UNMEASURED = -1
# Opens the note that says why an engine refined no further.
STOPPED = "Refining stopped:"
# Any JSON reader keeps 53 bits. Larger indices are stored as hexadecimal text.
_PLAIN_BITS = 53


class Truncation(NamedTuple):
    """An approximate engine's own errors: of the state in trace distance, and then of each mean.

    Attributes:
        bounded: Whether each is a bound, and not an estimate.
    """

    errors: np.ndarray
    bounded: np.ndarray


@attrs.frozen(kw_only=True, eq=False)
class Tally:
    """Records for each shot, and sums whose size does not depend on the number of shots.

    The records are kept in parts, one for each chunk of shots, so that adding does not copy them.

    Attributes:
        outcomes: What happened in each shot.
        bitstrings: The final reading of the system in each shot, as an index. Empty where only
            the observables were simulated.
        records: A circuit's own measurements: key -> (shots, times measured, qubits).
        means: Averages of the infidelity, of each observable, and then of each observable with
            readout error, if there is any. One that was not found is NaN.
        squares: Their sums of squared deviations.
        ensemble: The final states, unless they are too large to keep.
        notes: Sentences on what was modelled or assumed.
        repeats: Whether nothing was random, so that one run stands for every shot.
        truncation: None for an exact engine.
        observables_done: How many it holds, if it has observables and no shots.
    """

    outcomes: tuple[tuple[Outcome, ...], ...]
    bitstrings: tuple[np.ndarray, ...]
    records: tuple[Mapping[str, np.ndarray], ...]
    means: np.ndarray
    squares: np.ndarray
    ensemble: Ensemble | None
    notes: tuple[str, ...]
    repeats: bool
    truncation: Truncation | None = None
    observables_done: int = 0

    @property
    def shots(self) -> int:
        """The number of shots."""
        return sum(map(len, self.outcomes))

    def __add__(self, other: Tally) -> Tally:
        if self.observables_done:
            return self._beside(other)
        # Shots stored in version 1 have no averages with readout error, which come last.
        both = slice(min(len(self.means), len(other.means)))
        first, second, gap = self.shots, other.shots, other.means[both] - self.means[both]
        squares = self.squares[both] + other.squares[both]
        ensemble = self.ensemble + other.ensemble if self.ensemble and other.ensemble else None
        truncation = None
        if self.truncation and other.truncation:
            total = first * self.truncation.errors + second * other.truncation.errors
            bounded = self.truncation.bounded & other.truncation.bounded
            truncation = Truncation(total / (first + second), bounded)
        return Tally(
            outcomes=self.outcomes + other.outcomes,
            bitstrings=self.bitstrings + other.bitstrings,
            records=self.records + other.records,
            means=self.means[both] + gap * (second / (first + second)),
            squares=squares + gap**2 * (first * second / (first + second)),
            ensemble=ensemble if ensemble and ensemble.fits else None,
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
            repeats=self.repeats and other.repeats,
            truncation=truncation,
        )

    def _beside(self, other: Tally) -> Tally:
        """Joins tallies that hold different observables."""
        assert self.truncation and other.truncation
        theirs = np.isnan(self.means)
        errors = np.where(theirs, other.truncation.errors, self.truncation.errors)
        return attrs.evolve(
            self,
            means=np.where(theirs, other.means, self.means),
            notes=tuple(dict.fromkeys(self.notes + other.notes)),
            truncation=Truncation(errors, self.truncation.bounded & other.truncation.bounded),
            observables_done=self.observables_done + other.observables_done,
        )

    def joined(self) -> Tally:
        """The same in one part, which takes less memory than a part for each shot."""
        return attrs.evolve(
            self,
            outcomes=(tuple(outcome for part in self.outcomes for outcome in part),),
            bitstrings=(np.concatenate(self.bitstrings),),
            records=(self.joined_records(),),
        )

    def joined_records(self) -> dict[str, np.ndarray]:
        """The records of all shots."""
        return _join(self.records, [len(part) for part in self.outcomes])

    def to_dict(self) -> dict[str, Any]:
        """The stored form, in types that JSON has."""
        kinds: dict[Outcome, int] = {}
        indices = [kinds.setdefault(one, len(kinds)) for part in self.outcomes for one in part]
        ensemble = self.ensemble
        return {
            "outcomes": [attrs.asdict(outcome) for outcome in kinds],
            "outcome_of_shot": indices,
            "bitstrings": [_store_index(i) for part in self.bitstrings for i in part.tolist()],
            "records": {key: pack(bits) for key, bits in self.joined_records().items()},
            "means": _store_reals(self.means),
            "squares": _store_reals(self.squares),
            "batches": ensemble and [_pack_batch(batch) for batch in ensemble.batches],
            "aborted_batch": ensemble and ensemble.aborted and _pack_batch(ensemble.aborted),
            "notes": list(self.notes),
            "repeats": self.repeats,
            "truncation": self.truncation
            and [_store_reals(self.truncation.errors), self.truncation.bounded.tolist()],
            "observables_done": self.observables_done,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Tally:
        """The inverse of `to_dict`."""
        kinds = [Outcome(**{**one, "walk": tuple(one["walk"])}) for one in stored["outcomes"]]
        ensemble, aborted = None, stored["aborted_batch"]
        if stored["batches"]:
            batches = tuple(map(_unpack_batch, stored["batches"]))
            ensemble = Ensemble(batches, _unpack_batch(aborted) if aborted else None)
        shots, done = len(stored["outcome_of_shot"]), int(stored.get("observables_done", 0))
        readings = [int(one, 16) if isinstance(one, str) else one for one in stored["bitstrings"]]
        is_wide = any(isinstance(one, str) for one in stored["bitstrings"])
        errors, bounded = stored.get("truncation") or (None, None)
        if not shots + done or len(readings) not in (0, shots) or (done and errors is None):
            raise ValueError("its lists do not have one entry for each shot")
        return cls(
            outcomes=(tuple(kinds[index] for index in stored["outcome_of_shot"]),),
            bitstrings=(np.array(readings, dtype=object if is_wide else np.int64),)
            if readings
            else (),
            records=({key: unpack(bits, "i1") for key, bits in stored["records"].items()},),
            means=np.array(stored["means"], dtype=float),
            squares=np.array(stored["squares"], dtype=float),
            ensemble=ensemble,
            notes=tuple(map(str, stored["notes"])),
            repeats=bool(stored["repeats"]),
            truncation=None
            if errors is None
            else Truncation(np.array(errors, dtype=float), np.array(bounded, dtype=bool)),
            observables_done=done,
        )


def as_indices(bits: np.ndarray) -> np.ndarray:
    """Rows of bits as numbers, which are Python's own if they are too wide for NumPy's."""
    if (width := bits.shape[1]) <= _PLAIN_BITS:
        return bits @ (1 << np.arange(width, dtype=np.int64)[::-1])
    rows = np.packbits(bits, axis=1)
    return np.array([int.from_bytes(row.tobytes()) >> -width % 8 for row in rows], dtype=object)


def _store_index(index: int) -> int | str:
    return f"{index:x}" if index >> _PLAIN_BITS else index


def _store_reals(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def stack_records(shots: Sequence[Records]) -> dict[str, np.ndarray]:
    """Gives the records of single shots a first axis for the shot."""
    keys = shots[0].keys()
    if all(shot.keys() == keys for shot in shots):
        try:
            return {key: np.array([shot[key] for shot in shots], dtype=np.int8) for key in keys}
        except ValueError:
            pass  # A loop measured a key more often in some shots.
    parts = [{key: bits[np.newaxis] for key, bits in shot.items()} for shot in shots]
    return _join(parts, [1] * len(parts))


def _join(parts: Sequence[Mapping[str, np.ndarray]], sizes: list[int]) -> dict[str, np.ndarray]:
    result = {}
    starts = np.cumsum([0, *sizes])
    for key in dict.fromkeys(key for part in parts for key in part):
        shape = np.max([part[key].shape[1:] for part in parts if key in part], axis=0)
        result[key] = joined = np.full((starts[-1], *shape), UNMEASURED, dtype=np.int8)
        for start, part in zip(starts, parts, strict=False):
            if key in part:
                shots, times, _ = part[key].shape
                joined[start : start + shots, :times] = part[key]
    return result


def pack(array: np.ndarray) -> dict[str, Any]:
    """An array as its shape and its little-endian bytes, which keeps every bit."""
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return {"shape": list(array.shape), "base64": base64.b64encode(data).decode()}


def unpack(stored: Mapping[str, Any], dtype: str) -> np.ndarray:
    """The inverse of `pack`."""
    data = base64.b64decode(stored["base64"], validate=True)
    return np.frombuffer(data, dtype=dtype).reshape(stored["shape"]).copy()


def _pack_batch(batch: Batch) -> dict[str, Any]:
    return {"shots": batch.shots, **pack(batch.data)}


def _unpack_batch(stored: Mapping[str, Any]) -> Batch:
    return Batch(int(stored["shots"]), unpack(stored, "<c16"))
