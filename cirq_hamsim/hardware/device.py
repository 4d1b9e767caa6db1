"""A device: its graph, native gates, abilities and calibration."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import cirq
import networkx as nx

from cirq_hamsim._display import Tabular, figure

Pair = tuple[cirq.Qid, cirq.Qid]


@attrs.frozen(kw_only=True)
class QubitCalibration:
    """Measured figures of one qubit. Gate errors are total Pauli errors, decay included."""

    t1_ns: float
    tphi_ns: float
    gate_error: float
    readout_error_0: float
    readout_error_1: float
    reset_error: float = 0.0


FOREVER_NS = 1e18
PERFECT_QUBIT = {
    name: FOREVER_NS if name.endswith("_ns") else 0.0
    for name in attrs.fields_dict(QubitCalibration)
}


@attrs.frozen(kw_only=True)
class CouplerCalibration:
    """Measured figures of one native gate on one coupler.

    Attributes:
        gate_error: The total Pauli error, decay and coherent error included.
        fsim_error: Angles (theta, zeta, chi, gamma, phi) of a `cirq.PhasedFSimGate` after the gate,
            on the qubits in the order in which the gate was applied.
    """

    gate_error: float
    fsim_error: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0)


@attrs.frozen(kw_only=True)
class Calibration:
    """Figures for each qubit, and for each native gate ("syc", ...) on each sorted pair."""

    qubits: Mapping[cirq.Qid, QubitCalibration]
    couplers: Mapping[str, Mapping[Pair, CouplerCalibration]]


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Device(Tabular):
    """A quantum processor. Make one with `as_device`.

    Attributes:
        name: What messages call it.
        qubits: Its qubits, sorted.
        couplers: The pairs that a two-qubit gate can act on, each sorted. Any that the calibration
            calls dead move to `dead_couplers`.
        gates: Its two-qubit gates, of "syc", "sqrt_iswap", "cz" and "cphase", which is CZ to any
            power. The first is the default.
        durations_ns: By gate name, and "one_qubit", "measurement", "reset" and "feed_forward".
        reset: Whether it can reset a qubit in mid-circuit.
        feed_forward: Whether it can condition a gate on a measurement.
        calibration: Its measured errors, if known.
        source: Where the figures come from.
    """

    name: str
    qubits: tuple[cirq.Qid, ...]
    couplers: tuple[Pair, ...]
    gates: tuple[str, ...]
    durations_ns: Mapping[str, float]
    reset: bool
    feed_forward: bool
    calibration: Calibration | None = None
    source: str = ""
    # A field, so that a copy with other figures still knows of these couplers.
    _dead: tuple[Pair, ...] = attrs.field(default=(), repr=False)

    def __attrs_post_init__(self) -> None:
        if self.calibration is None and not self._dead:
            return
        present = set(self.qubits)
        earlier = [pair for pair in self._dead if present.issuperset(pair)]
        pairs = sorted({*self.couplers, *earlier}) if earlier else self.couplers
        dead = {pair for pair in pairs if not any(self.works(gate, pair) for gate in self.gates)}
        object.__setattr__(self, "couplers", tuple(pair for pair in pairs if pair not in dead))
        object.__setattr__(self, "_dead", tuple(sorted(dead)))

    def rows(self) -> list[tuple[str, str]]:
        """Its size and abilities."""
        facts = {
            "device": self.name,
            "qubits": len(self.qubits),
            "couplers": len(self.couplers),
            **({"dead couplers": len(self._dead)} if self._dead else {}),
            "gates": ", ".join(self.gates),
            "reset": self.reset,
            "feed-forward": self.feed_forward,
            "calibrated": self.calibration is not None,
        }
        return [(name, figure(value)) for name, value in facts.items()]

    @property
    def dead_couplers(self) -> tuple[Pair, ...]:
        """The pairs on which no two-qubit gate works, those of dead qubits included."""
        return self._dead

    @property
    def _is_googles(self) -> bool:
        """Whether Google's manual applies to it."""
        return "google" in self.source.lower() and isinstance(self.qubits[0], cirq.GridQubit)

    @functools.cached_property
    def dead_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits whose `gate_error` is 1. They are among `qubits`, and nothing runs on them."""
        known = self.calibration.qubits if self.calibration else {}
        return tuple(q for q in self.qubits if q in known and known[q].gate_error >= 1)

    def works(self, gate: str, pair: Pair) -> bool:
        """Whether neither a gate on a coupler nor its qubits have a `gate_error` of 1.

        A gate that was not calibrated there is taken to be as bad as the worst that was.
        """
        if self.calibration is None:
            return True
        qubits, tables = self.calibration.qubits, self.calibration.couplers
        known = {name: table[pair].gate_error for name, table in tables.items() if pair in table}
        errors = [known[gate]] if gate in known else list(known.values())
        return max([0, *errors, *(qubits[q].gate_error for q in pair if q in qubits)]) < 1

    @functools.cached_property
    def graph(self) -> nx.Graph:
        """The qubits and working couplers as a frozen networkx graph."""
        graph = nx.Graph()
        graph.add_nodes_from(self.qubits)
        graph.add_edges_from(self.couplers)
        return nx.freeze(graph)
