"""Maps fermions to qubits.

OpenFermion's own transforms discard terms under 1e-8 while they sum, outside any error budget, so
the mapping is done here. It gives the same operators otherwise. See Seeley, Richard and Love,
J. Chem. Phys. 137, 224109 (2012), for the three encodings.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from cirq_hamsim.errors import HamsimError, TooLargeError
from cirq_hamsim.hamiltonians import limits
from cirq_hamsim.hamiltonians.notes import Notes
from cirq_hamsim.hamiltonians.pauli_strings import PauliStrings
from cirq_hamsim.hamiltonians.pauli_sum import PauliHamiltonian
from cirq_hamsim.hamiltonians.term_collector import TermCollector, group_rows

MAPPINGS = ("jordan_wigner", "bravyi_kitaev", "parity", "auto")
_ALIASES = {"jw": "jordan_wigner", "bk": "bravyi_kitaev"}

# A sum this small beside its own parts is what rounding leaves of an exact cancellation.
_CANCELLED = 1e-14
# Dropping no more than this changes nothing that a user could measure, so it needs no warning.
_ONLY_ROUNDING = 1e-12
_CHUNK_WORDS = 1 << 20

Ladders = tuple[tuple[int, int], ...]
"""A product of (mode, 1 to create or 0 to annihilate) factors, as OpenFermion writes it."""


@attrs.frozen(eq=False)
class Products:
    """Products of equally many ladder operators.

    Attributes:
        modes: Shape (products, factors).
        creates: The same shape, true where a factor creates.
        coefficients: One for each product.
    """

    modes: np.ndarray
    creates: np.ndarray
    coefficients: np.ndarray


@attrs.frozen
class Encoding:
    """One of the three mappings, of modes that stand at the given `places` in a line."""

    mapping: str
    places: tuple[int, ...]

    @property
    def firsts(self) -> np.ndarray:
        """Qubit q holds the parity of the places `firsts[q]` to q."""
        line = np.arange(len(self.places))
        firsts = {"jordan_wigner": line, "bravyi_kitaev": line & (line + 1), "parity": 0 * line}
        return firsts[self.mapping]

    @property
    def flips(self) -> np.ndarray:
        """For each mode, the qubits that change with it."""
        places = np.array(self.places)[:, None]
        return (self.firsts <= places) & (places <= np.arange(len(places)))


def mapping_name(mapping: object) -> str:
    """The member of `MAPPINGS` that a user means."""
    name = str(mapping).strip().lower().replace("-", "_").replace(" ", "_")
    name = _ALIASES.get(name, name)
    if name not in MAPPINGS:
        raise HamsimError(f"Unknown mapping {mapping!r}. Choose from {', '.join(MAPPINGS)}.")
    return name


def group_products(terms: Iterable[tuple[Ladders, complex]]) -> list[Products]:
    """Sorts terms by their number of factors."""
    groups: dict[int, tuple[list[int], list[complex]]] = {}
    for ladders, coefficient in terms:
        factors, coefficients = groups.setdefault(len(ladders), ([], []))
        factors.extend(itertools.chain.from_iterable(ladders))
        coefficients.append(coefficient)
    products = []
    for length, (factors, coefficients) in sorted(groups.items()):
        _check_modes(max(factors[::2], default=0) + 1)
        table = np.array(factors, dtype=np.int32).reshape(len(coefficients), length, 2)
        products.append(Products(table[..., 0], table[..., 1] == 1, np.array(coefficients)))
    return products


def tensor_products(tensor: np.ndarray, creates: Sequence[int]) -> Products:
    """The sum over a tensor's indices, each the mode of one factor."""
    tensor = np.asarray(tensor)
    modes = np.argwhere(tensor)
    pattern = np.broadcast_to(np.array(creates, dtype=bool), modes.shape)
    return Products(modes, pattern, tensor[tensor != 0])


def mode_count(products: Sequence[Products], least: int) -> int:
    """How many modes an operator needs."""
    num_modes = max([least, *(int(p.modes.max(initial=0)) + 1 for p in products)])
    _check_modes(num_modes)
    return num_modes


def encode(
    products: Sequence[Products], encoding: Encoding, notes: Notes, *, cutoff: float = 0.0
) -> PauliHamiltonian:
    """The operator on qubits. Terms under `cutoff` are dropped after summing, with a note."""
    num_modes = len(encoding.places)
    if not all(np.isfinite(p.coefficients).all() for p in products):
        raise HamsimError("A coefficient of the fermion operator is not a finite number.")
    _check_work(products, -(-num_modes // 64))

    masks = _Masks.of(encoding)
    terms = TermCollector()
    terms.reserve(num_modes)
    dropped_count, dropped_weight = 0, 0.0
    for chunk in _chunks(products, masks):
        x, z, values = _summed([masks.expand(p) for p in chunk])
        small = (np.abs(values) < cutoff) & (x.any(axis=1) | z.any(axis=1))
        dropped_count += int(small.sum())
        dropped_weight += float(np.abs(values[small]).sum())
        terms.add_packed(x[~small], z[~small], values[~small])
    if dropped_count:
        (notes.notable if dropped_weight > _ONLY_ROUNDING else notes.assumed).append(
            f"{dropped_count:,} terms under {cutoff:g} were dropped as noise in the integrals. "
            f"Their one-norm is {dropped_weight:.1e}. A cutoff of 0 keeps them."
        )
    return terms.build()


def _check_modes(num_modes: int) -> None:
    if num_modes > limits.MAX_FERMION_MODES:
        raise TooLargeError(
            f"Mode {num_modes - 1} is beyond the limit of {limits.MAX_FERMION_MODES:,} fermion "
            "modes. Number the modes from 0, without large gaps."
        )


def _check_work(products: Sequence[Products], words: int) -> None:
    longest = max((p.modes.shape[1] for p in products), default=0)
    if longest > limits.MAX_LADDERS_IN_TERM:
        raise TooLargeError(
            f"A term has {longest} ladder operators, and the limit is "
            f"{limits.MAX_LADDERS_IN_TERM}. Normal-order the operator first."
        )
    work = words * sum(len(p.modes) << p.modes.shape[1] for p in products)
    if work > limits.MAX_LADDER_PRODUCTS:
        raise TooLargeError(
            f"Mapping this operator to qubits takes {work:,} products, and the limit is "
            f"{limits.MAX_LADDER_PRODUCTS:,}. Choose a smaller active space."
        )


_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


@attrs.frozen(eq=False)
class _Masks:
    """Masks, one row a mode, such that a† and a are X^flip Z^below (1 ± Z^occupied) / 2."""

    flip: np.ndarray
    below: np.ndarray
    occupied: np.ndarray

    @classmethod
    def of(cls, encoding: Encoding) -> _Masks:
        num_modes, first = len(encoding.places), encoding.firsts
        modes, places = np.arange(num_modes), list(encoding.places)
        below = np.zeros((num_modes + 1, num_modes), dtype=bool)
        for qubit in modes:
            below[qubit + 1] = below[first[qubit]]
            below[qubit + 1, qubit] = True
        masks = (encoding.flips, below[:-1][places], (below[:-1] ^ below[1:])[places])
        return cls(*(PauliStrings.from_codes(bits.view(np.uint8)).x for bits in masks))

    def expand(self, products: Products) -> _Rows:
        """The 2^factors Pauli strings of each product."""
        count, length = products.modes.shape
        x = np.zeros((count, self.flip.shape[1]), dtype=np.uint64)
        z, values = x[None], products.coefficients[None] / 2**length
        for modes, creates in zip(products.modes.T, products.creates.T, strict=True):
            flip = self.flip[modes]
            values = values * (1 - 2 * (_overlap(z, flip) & 1))
            x, z = x ^ flip, z ^ self.below[modes]
            z = np.concatenate([z, z ^ self.occupied[modes]])
            values = np.concatenate([values, np.where(creates, values, -values)])
        values = values * np.array([1, -1j, -1, 1j])[_overlap(x, z) % 4]
        return np.tile(x, (len(z), 1)), z.reshape(-1, x.shape[1]), values.reshape(-1)


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.bitwise_count(first & second).sum(axis=-1, dtype=np.int64)


def _chunks(products: Sequence[Products], masks: _Masks) -> Iterator[list[Products]]:
    """Splits the work so that products which can give the same string stay together."""
    words = masks.flip.shape[1]
    count = 1 + words * sum(len(p.modes) << p.modes.shape[1] for p in products) // _CHUNK_WORDS
    # Equal strings need the same modes to be flipped, and so have the same XOR of these tags.
    tags = np.random.default_rng(0).integers(1 << 62, size=len(masks.flip))
    homes = [np.bitwise_xor.reduce(tags[p.modes], axis=1) % count for p in products]
    for chunk in range(count):
        parts = [
            Products(p.modes[rows], p.creates[rows], p.coefficients[rows])
            for p, home in zip(products, homes, strict=True)
            if len(rows := np.flatnonzero(home == chunk))
        ]
        if words * sum(len(p.modes) << p.modes.shape[1] for p in parts) > 8 * _CHUNK_WORDS:
            raise TooLargeError(
                "Too many terms of this operator change the same modes to be summed in memory. "
                "Merge and normal-order them first."
            )
        if parts:
            yield parts


def _summed(parts: list[_Rows]) -> _Rows:
    x, z, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    order, starts = group_rows(x, z)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.add.reduceat(values[order], starts)
        noise = np.add.reduceat(_CANCELLED * np.abs(values[order]), starts)
    sums.real[np.abs(sums.real) <= noise] = 0
    sums.imag[np.abs(sums.imag) <= noise] = 0
    rows = order[starts][sums != 0]
    # Strings that flip the same qubits are cheapest to synthesise side by side.
    x, z, sums = x[rows], z[rows], sums[sums != 0]
    order = np.lexsort([*z.T, *x.T])
    return x[order], z[order], sums[order]
