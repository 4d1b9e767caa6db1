"""The two-qubit Cliffords from which networks are made, one for each class up to one-qubit gates.

Letters are numbered x + 2z, so 1, 2, 3 are X, Z, Y. The entangler C(P, Q) applies Q to the second
qubit where the first is in the -1 eigenspace of P. Kind 3(P - 1) + (Q - 1) is that entangler, nine
more kinds follow it by a swap, and then comes the swap alone. Two kinds are for queries: STAY
moves nothing, and PAIR is a swap with the ancilla and a gate from there to a second qubit.
"""

import functools
import itertools

import numpy as np

ENTANGLERS = 9
SWAP = 18
STAY = 19
PAIR = 20
KINDS = 21

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
PAULI_PAIRS = np.array([np.kron(p, q) for p, q in itertools.product(PAULIS, repeat=2)])
SWAP_MATRIX = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


def entangler(first: int, second: int) -> int:
    """The kind of C(first, second)."""
    return 3 * (first - 1) + second - 1


def _matrices() -> np.ndarray:
    entanglers = [
        (PAULI_PAIRS[0] + PAULI_PAIRS[4 * p] + PAULI_PAIRS[q] - PAULI_PAIRS[4 * p + q]) / 2
        for p, q in itertools.product((1, 2, 3), repeat=2)
    ]
    swapped = [SWAP_MATRIX @ matrix for matrix in entanglers]
    return np.array([*entanglers, *swapped, SWAP_MATRIX, PAULI_PAIRS[0]])


def _images() -> np.ndarray:
    images = MATRICES[:, None] @ PAULI_PAIRS @ MATRICES.conj().transpose(0, 2, 1)[:, None]
    overlaps = np.einsum("kpij,qji->kpq", images, PAULI_PAIRS).real
    return np.abs(overlaps).argmax(axis=2) + 16 * (overlaps.sum(axis=2) < 0)


MATRICES = _matrices()
# IMAGES[kind, 4p + q] is 4p' + q' for the letters after the move, plus 16 if the sign flips.
IMAGES = _images()

# The rows of a table of prices.
FRESH, REPEATED, WITH_ANCILLA = range(3)

# Native gates for (an entangler, an entangler and a swap, a swap), on a fresh pair and on one
# that has just been used, and for a SWAP, a STAY and a PAIR with the clean ancilla.
_PRICES = {
    "cz": ((1, 2, 3), (1, 2, 3), (2, 1, 3)),
    "cphase": ((1, 2, 3), (1, 2, 3), (2, 1, 3)),
    "sqrt_iswap": ((2, 2, 3), (1, 1, 1), (2, 2, 0)),
    "syc": ((2, 3, 3), (1, 1, 1), (1, 2, 3)),
}
HIGHEST_PRICE = 3


@functools.cache
def prices(gate: str, *, diagonal: bool = False, mirrored: bool = False) -> np.ndarray:
    """The price of each kind of move in native gates, or 0 where it is not offered.

    Args:
        gate: The native gate.
        diagonal: Whether to offer only the CNOTs, which keep strings of Z diagonal.
        mirrored: Whether the moves will run backwards as often as forwards.
    """
    fresh, repeated, ancilla = _PRICES[gate]
    table = np.zeros((3, KINDS), dtype=np.int64)
    offered = np.array([entangler(1, 2), entangler(2, 1)]) if diagonal else np.arange(ENTANGLERS)
    for row, (plain, swapped, swap) in ((FRESH, fresh), (REPEATED, repeated)):
        table[row, offered], table[row, offered + ENTANGLERS] = plain, swapped
        table[row, SWAP] = swap
    table[WITH_ANCILLA, [SWAP, STAY, PAIR]] = ancilla
    if mirrored and gate == "syc":
        table[WITH_ANCILLA, PAIR] = 0  # Backwards it takes 5.
    return table


def _undoings() -> np.ndarray:
    signed = np.concatenate([PAULIS, -PAULIS])
    table = np.tile(PAULIS[0], (64, 1, 1))
    for x, z in itertools.product(range(8), repeat=2):
        if x % 4 and z % 4 and x % 4 != z % 4:
            up = np.linalg.eigh(signed[z])[1][:, 1]
            table[8 * x + z] = np.array([up, signed[x] @ up]).conj()
    return table


# UNDOINGS[8x + z] takes the letter x to X and the letter z to Z. Adding 4 negates a letter.
UNDOINGS = _undoings()
