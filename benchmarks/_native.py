"""Runs a circuit of CZ and one-qubit gates, without any of the package's engines."""

import itertools
import math

import cirq
import numba
import numpy as np


@numba.njit(cache=False, fastmath=True)
def run_gates(first, second, matrices, state):
    """Applies one-qubit gates, and a CZ wherever `second` is not 0. Sites are bit masks."""
    for k in range(len(first)):
        a, b = first[k], second[k]
        m00, m01, m10, m11 = matrices[k]
        for j in range(len(state)):
            if not j & a:
                continue
            if not b:
                zero, one = state[j ^ a], state[j]
                state[j ^ a], state[j] = m00 * zero + m01 * one, m10 * zero + m11 * one
            elif j & b:
                state[j] = -state[j]


class Native:
    """A circuit as (sites, matrix) pairs, and where each of the system's qubits starts and ends."""

    def __init__(self, gates, start, end, repeats=1):
        self.repeats, merged, open_gates = repeats, [], {}
        for sites, matrix in gates:
            if len(sites) == 2:
                assert np.allclose(matrix, np.diag([1, 1, 1, -1]))
                merged.append([sites, np.eye(2)])
                for site in sites:
                    open_gates.pop(site, None)
            elif sites[0] in open_gates:
                open_gates[sites[0]][1] = matrix @ open_gates[sites[0]][1]
            else:
                merged.append(open_gates.setdefault(sites[0], [sites, matrix]))
        used = sorted({*start, *end, *(site for sites, _ in merged for site in sites)})
        bit = {site: 1 << place for place, site in enumerate(used)}
        self.size = 1 << len(used)
        self.first = np.array([bit[sites[0]] for sites, _ in merged], dtype=np.int64)
        self.second = np.array([bit[s[1]] if len(s) > 1 else 0 for s, _ in merged], dtype=np.int64)
        self.matrices = np.array([matrix for _, matrix in merged], dtype=complex).reshape(-1, 2, 2)
        self.two_qubit_gates = int(np.count_nonzero(self.second)) * repeats
        bits = np.array(list(itertools.product((0, 1), repeat=len(start))))
        self.start, self.end = (bits @ [bit[site] for site in sites] for sites in (start, end))

    def apply(self, vector, *, backwards=False):
        """Runs on the system's state. Any other qubit starts in |0>, and must end there."""
        way = slice(None, None, -1 if backwards else 1)
        before, after = (self.start, self.end)[way]
        matrices = self.matrices.conj().transpose(0, 2, 1) if backwards else self.matrices
        arrays = self.first[way], self.second[way], matrices[way].reshape(-1, 4)
        for _ in range(self.repeats):
            state = np.zeros(self.size, dtype=complex)
            state[before] = vector
            run_gates(*map(np.ascontiguousarray, arrays), state)
            vector = state[after]
        return vector

    def error(self, exact, *, give_up):
        """The spectral distance from `exact`, up to the global phase that compilers drop.

        It follows from the extreme phases of exact† · circuit, which Lanczos iteration finds.
        """
        rng, inverse = np.random.default_rng(0), exact.conj().T
        probe = rng.normal(size=len(exact)) + 1j * rng.normal(size=len(exact))
        probe /= np.linalg.norm(probe)
        moved = inverse @ self.apply(probe)
        phase = np.exp(1j * np.angle(np.vdot(probe, moved)))
        if (on_probe := np.linalg.norm(moved - phase * probe)) > give_up:
            return on_probe

        def sine(vector):
            forth = inverse @ self.apply(vector) / phase
            return (forth - self.apply(exact @ vector, backwards=True) * phase) / 2j

        basis, images = [probe], [sine(probe)]
        for _ in range(min(len(exact), 16) - 1):
            vector = np.linalg.qr(np.column_stack([*basis, images[-1]]))[0][:, -1]
            basis.append(vector)
            images.append(sine(vector))
        sines = np.linalg.eigvalsh(np.conj(basis) @ np.transpose(images))
        return max(on_probe, 2 * math.sin(np.ptp(np.arcsin(sines)) / 4))


def native_of(compiled):
    """Of a circuit that was compiled to CZ."""
    gates = [(op.qubits, cirq.unitary(op.gate)) for op in compiled.circuit.all_operations()]
    layouts, system = (compiled.initial_layout, compiled.final_layout), compiled.plan.system_qubits
    return Native(gates, *([layout[q] for q in system] for layout in layouts))
