"""Random small circuits of every public gate of cirq and cirq_google, for `against_cirq.py`."""

import itertools

import cirq
import cirq_google
import numpy as np
import sympy
import tunits

KEYS = {"a": 1, "b": 1, "wide": 2}
SPECIAL = (1, -1, 0.5, -0.5, 0.25, 0, 2, 3, 1e-9, 1 - 1e-9, 1e-5)
# They have no matrix and no decomposition, so the compiler must refuse them.
OPAQUE = [
    cirq_google.InternalGate("secret", "module", 1),
    cirq_google.AnalogDetuneQubit(5 * tunits.ns, 5 * tunits.ns),
    cirq_google.AnalogDetuneCouplerOnly(*[5 * tunits.ns] * 2, *[5 * tunits.MHz] * 2),
    cirq_google.experimental.CouplerPulse(cirq.Duration(nanos=10), 20),
]
CONSTANTS = [
    gate
    for module in (cirq, cirq_google)
    for _, gate in sorted(vars(module).items())
    if isinstance(gate, cirq.Gate)
]
POWERS = [
    *(cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate, cirq.CXPowGate, cirq.CYPowGate),
    *(cirq.CZPowGate, cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate, cirq.SwapPowGate),
    *(cirq.ISwapPowGate, cirq.CCXPowGate, cirq.CCYPowGate, cirq.CCZPowGate),
]
# The gates of each group compare equal in Cirq, or nearly so, and most differ in their matrices.
LOOKALIKES = [
    [cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a) for x, z, a in group]
    for group in (
        [(1, 0.5, 0), (1, 0, 0.25), (-1, 0, 0.25)],
        [(0.5, 0, 0), (-0.5, 0, 1), (2.5, 0, 0), (0.5, 2, 0)],
        [(0, 0.3, 0), (2, 0.3, 0.7)],
    )
] + [
    [cirq.X, cirq.PhasedXPowGate(phase_exponent=0), cirq.X**3, cirq.rx(np.pi)],
    [cirq.PhasedXPowGate(phase_exponent=p, exponent=0.5) for p in (1, -1, 0.5, 2.5)],
    [cirq.FSimGate(np.pi / 2, np.pi / 6), cirq_google.SYC, cirq.FSimGate(2.5 * np.pi, np.pi / 6)],
    [cirq.ISWAP**0.5, cirq.PhasedISwapPowGate(phase_exponent=0, exponent=0.5), cirq.ISWAP**4.5],
    [cirq.ms(0.3), cirq.XX ** (0.6 / np.pi), cirq.ms(0.3 + np.pi)],
    [cirq.SingleQubitCliffordGate.X_sqrt, cirq.X**0.5, cirq.CliffordGate.H, cirq.H],
]


class Adder(cirq.ArithmeticGate):
    """Adds a constant to two qubits."""

    def __init__(self, target, amount):
        self.target, self.amount = target, amount

    def registers(self):
        return self.target, self.amount

    def with_registers(self, *registers):
        return Adder(*registers)

    def apply(self, target, amount):
        return target + amount


def gate_of(operation):
    """None where Cirq fails to make one, as it does for some control values of NumPy's types."""
    try:
        return operation.gate
    except TypeError:
        return None


class Drawer:
    """Draws circuits. The same seed with other `names` gives the same circuit with other keys."""

    def __init__(self, seed, names=None):
        self.rng = np.random.default_rng(seed)
        self.names = names or {key: key for key in KEYS}
        self.qubits = self.pick(
            [
                cirq.LineQubit.range(4),
                cirq.GridQubit.rect(2, 2),
                cirq.NamedQubit.range(4, prefix="q"),
            ]
        )[: self.pick([2, 3, 3, 3, 4, 4])]
        self.is_dynamic = self.chance(0.4)
        self.measured, self.branchings = [], 0

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def turn(self):
        return self.pick(SPECIAL) if self.chance(0.5) else float(self.rng.normal())

    def radians(self, count):
        return [np.pi * self.turn() for _ in range(count)]

    def some(self, count):
        return [self.qubits[i] for i in self.rng.permutation(len(self.qubits))[:count]]

    def matrix(self, size):
        shape = 2**size, 2**size
        noise = self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)
        values, vectors = np.linalg.eigh(noise + noise.conj().T)
        return vectors * np.exp(1j * self.pick([1, 1, 1e-9]) * values) @ vectors.conj().T

    def paulis(self, kind=cirq.DensePauliString, coefficients=(1, -1), letters="IXYZ"):
        label = "".join(self.pick(letters) for _ in range(self.pick([1, 2, 3])))
        return kind(label, coefficient=self.pick(coefficients))

    def unitary_gates(self):
        """A way to make each kind."""
        pick, turn, radians, size = self.pick, self.turn, self.radians, self.pick([1, 2, 3])
        axes = [cirq.X, cirq.Y, cirq.Z]
        return [
            *[lambda: pick(CONSTANTS)] * 6,
            *[lambda: pick(POWERS)(exponent=turn(), global_shift=pick([0, 0, -0.5, 0.3]))] * 6,
            lambda: pick([cirq.rx, cirq.ry, cirq.rz, cirq.ms, cirq.givens])(*radians(1)),
            lambda: pick([cirq.cphase, cirq.riswap])(*radians(1)),
            lambda: cirq.PhasedXPowGate(
                phase_exponent=turn(), exponent=turn(), global_shift=pick([0, 0.3])
            ),
            lambda: cirq.PhasedXZGate(
                x_exponent=turn(), z_exponent=turn(), axis_phase_exponent=turn()
            ),
            lambda: cirq.PhasedISwapPowGate(
                phase_exponent=turn(), exponent=turn(), global_shift=pick([0, 0.3])
            ),
            lambda: cirq.FSimGate(*radians(2)),
            lambda: cirq.PhasedFSimGate(*radians(5)),
            lambda: cirq.PauliInteractionGate(
                pick(axes), self.chance(0.5), pick(axes), self.chance(0.5), exponent=turn()
            ),
            lambda: cirq.MatrixGate(self.matrix(size)),
            lambda: cirq.DiagonalGate(radians(2**size)),
            lambda: cirq.TwoQubitDiagonalGate(radians(4)),
            lambda: cirq.ThreeQubitDiagonalGate(radians(8)),
            lambda: cirq.IdentityGate(size),
            lambda: cirq.GlobalPhaseGate(1j ** turn()),
            lambda: cirq.WaitGate(cirq.Duration(nanos=pick([0, 10, 20])), num_qubits=size),
            lambda: cirq_google.WaitGateWithUnit(10 * tunits.ns, num_qubits=size),
            lambda: cirq.ParallelGate(pick([cirq.H, cirq.Y ** turn(), *LOOKALIKES[0]]), size),
            lambda: cirq.QuantumFourierTransformGate(size, without_reverse=self.chance(0.5)),
            lambda: cirq.PhaseGradientGate(num_qubits=size, exponent=turn()),
            lambda: cirq.QubitPermutationGate(self.rng.permutation(size).tolist()),
            lambda: cirq.UniformSuperpositionGate(int(self.rng.integers(2**size)) + 1, size),
            lambda: cirq.BooleanHamiltonianGate(
                ["x", "y", "z"], [pick(["x ^ y", "x & y & z", "~x | z"])], *radians(1)
            ),
            lambda: self.paulis(coefficients=(1, -1, 1j)),
            lambda: self.paulis(cirq.MutableDensePauliString),
            lambda: cirq.PauliStringPhasorGate(
                self.paulis(), exponent_neg=turn(), exponent_pos=turn()
            ),
            lambda: pick(cirq.SingleQubitCliffordGate.all_single_qubit_cliffords),
            lambda: self.clifford(max(size, 2)),
            lambda: Adder([2] * size, pick([1, 3])),
            cirq_google.LeakageISWAP,
        ]

    def clifford(self, size):
        qubits = cirq.LineQubit.range(size)
        gates = [self.pick([cirq.H, cirq.S, cirq.X, cirq.CNOT]) for _ in range(5)]
        operations = [g(*self.rng.permutation(qubits)[: g.num_qubits()]) for g in gates]
        return cirq.CliffordGate.from_op_list(operations, qubits)

    def channels(self):
        """A way to make each kind."""
        return [
            *[cirq.ResetChannel] * 4,
            cirq_google.LZSResetViaResonator,
            cirq_google.MultilevelResetViaResonator,
            lambda: self.pick([cirq.bit_flip, cirq.phase_flip, cirq.depolarize])(0.2),
            lambda: self.pick([cirq.amplitude_damp, cirq.phase_damp])(0.3),
            lambda: cirq.generalized_amplitude_damp(0.2, 0.3),
            lambda: cirq.asymmetric_depolarize(error_probabilities={"XZ": 0.2, "II": 0.8}),
            lambda: cirq.KrausChannel(list(cirq.kraus(cirq.amplitude_damp(self.rng.random())))),
            lambda: cirq.MixedUnitaryChannel([(0.3, self.matrix(1)), (0.7, self.matrix(1))]),
            lambda: self.pick([cirq.CNOT, *LOOKALIKES[0]]).with_probability(0.3),
            lambda: cirq.StatePreparationChannel(self.matrix(1)[0]),
            lambda: cirq.bit_flip(0.2).controlled(control_values=[self.pick([0, 1])]),
        ]

    def control_values(self, count):
        bits = self.rng.integers(2, size=count).tolist()
        rows = [row for row in itertools.product((0, 1), repeat=count) if self.chance(0.5)]
        return self.pick(
            [
                None,
                None,
                bits,
                list(map(bool, bits)),
                [(bit,) for bit in np.array(bits)],
                [self.pick([(0, 1), {bool(bit)}, bit]) for bit in bits],
                cirq.ProductOfSums(list(map(bool, bits))),
                cirq.SumOfProducts([bits, *rows]),
                cirq.SumOfProducts([tuple(map(bool, row)) for row in [bits, *rows]]),
            ]
        )

    def controlled(self, operation):
        free = [qubit for qubit in self.some(4) if qubit not in operation.qubits]
        if not (controls := free[: self.pick([1, 1, 2])]):
            return operation
        values, gate = self.control_values(len(controls)), gate_of(operation)
        style = self.rng.integers(2 if gate is None else 4)
        if style == 0:
            return operation.controlled_by(*controls, control_values=values)
        if style == 1:
            return cirq.ControlledOperation(controls, operation, values)
        make = gate.controlled if style == 2 else lambda *given: cirq.ControlledGate(gate, *given)
        return make(len(controls), values).on(*controls, *operation.qubits)

    def placed(self, makers):
        while (gate := self.pick(makers)()).num_qubits() > len(self.qubits):
            pass
        return gate.on(*self.some(gate.num_qubits()))

    def unitary(self, depth):
        if depth < 2 and self.chance(0.1):
            operation = self.subcircuit([self.unitary(depth + 1) for _ in range(self.pick([1, 2]))])
        else:
            operation = self.placed(self.unitary_gates())
            if self.chance(0.2):
                operation = cirq.pow(operation, self.turn(), operation)
            if depth and self.chance(0.1):
                operation = operation.with_tags("no_compile")
        while self.chance(0.3):
            operation = self.controlled(operation)
        return operation

    def lookalikes(self):
        group, values = self.pick(LOOKALIKES), self.control_values(1)
        gates = [cirq.ControlledGate(self.pick(group), 1, values) for _ in range(2)]
        return [gate.on(*self.some(gate.num_qubits())) for gate in gates]

    def rotations(self):
        """Enough of them in a row to become a Pauli network."""
        gates = [cirq.XX, cirq.YY, cirq.ZZ, cirq.ZZ, cirq.X]
        makers = [lambda: self.pick(gates) ** self.turn()] * 3
        makers += [lambda: cirq.PauliStringPhasorGate(self.paulis(letters="XYZ"), exponent_neg=0.3)]
        return [self.placed(makers) for _ in range(12)]

    def subcircuit(self, operations):
        body = cirq.FrozenCircuit(operations)
        counts = [1, 1, 2] if self.is_dynamic else [0, 1, 1, 2, 3, 5]
        places = dict(zip(self.qubits, self.some(4), strict=True))
        try:
            return cirq.CircuitOperation(body, self.pick([*counts, -1, -3]), places)
        except ValueError:  # Cirq cannot invert every gate.
            return cirq.CircuitOperation(body, qubit_map=places)

    def measurement(self, key):
        self.measured.append(key)
        self.branchings += KEYS[key]
        qubits, name = self.some(KEYS[key]), self.names[key]
        if len(qubits) == 1 and self.chance(0.2):
            return self.placed(
                [lambda: cirq.PauliMeasurementGate(self.paulis(letters="XYZ"), name)]
            )
        confusion = {(0,): np.array([[0.8, 0.2], [0.1, 0.9]])} if self.chance(0.1) else {}
        mask = (self.chance(0.3),)
        return cirq.measure(*qubits, key=name, invert_mask=mask, confusion_map=confusion)

    def condition(self, depth):
        name, other = (self.names[self.pick(self.measured)] for _ in range(2))
        key = cirq.MeasurementKey(name)
        options = [lambda: name] * 3 + [lambda: sympy.Eq(sympy.Symbol(name), self.pick([0, 1]))]
        if not depth:  # Inside a subcircuit Cirq itself gets the others wrong.
            options += [
                lambda: cirq.KeyCondition(key, 0),
                lambda: cirq.BitMaskKeyCondition(key, self.pick([0, -1]), 0, True),
                lambda: cirq.BitMaskKeyCondition.create_equal_mask(key, 1),
                lambda: sympy.Symbol(name) > sympy.Symbol(other) - 1,
            ]
        return self.pick(options)()

    def scope(self, depth):
        """A subcircuit that measures: repeated, with keys of its own, or as a loop."""
        known, self.branchings = list(self.measured), self.branchings + 1
        last = self.pick(["a", "b"])
        body = cirq.FrozenCircuit(self.step(depth + 1), self.measurement(last))
        if self.chance(0.5):
            body += cirq.FrozenCircuit(self.unitary(2).with_classical_controls(self.names[last]))
        style = self.rng.integers(4)
        if style == 0:
            until = cirq.KeyCondition(cirq.MeasurementKey(self.names[last]))
            return cirq.CircuitOperation(body, repeat_until=until)
        if style == 1:
            self.measured = known
        return cirq.CircuitOperation(
            body, repetitions=1 + (style < 3), use_repetition_ids=style == 1
        )

    def step(self, depth):
        may_branch = self.is_dynamic and self.branchings < 3
        if may_branch and self.chance(0.4):
            if depth < 2 and self.chance(0.2):
                operation = self.scope(depth)
            else:
                operation = self.measurement(self.pick(list(KEYS)))
        else:
            if may_branch and self.chance(0.25):
                operation, self.branchings = self.placed(self.channels()), self.branchings + 1
            else:
                operation = self.unitary(depth)
            while self.measured and self.chance(0.4):
                operation = operation.with_classical_controls(self.condition(depth))
        if self.chance(0.15):
            operation = operation.with_tags(self.pick(["no_compile", "no_compile", "other", 7]))
        return operation

    def circuit(self):
        if self.chance(0.03):
            return cirq.Circuit(self.rotations(), self.step(0))
        operations = [self.step(0) for _ in range(self.rng.integers(1, 4 + 2 * self.is_dynamic))]
        if len(self.qubits) > 2 and self.chance(0.1):
            operations += self.lookalikes()
        if self.chance(0.15) and cirq.has_unitary(operations[0]):
            operations.append(operations[0])
        # One a moment: Cirq's own packing can lose the order of records around a subcircuit.
        strategy = cirq.InsertStrategy.NEW if self.is_dynamic else cirq.InsertStrategy.EARLIEST
        return cirq.Circuit(operations, strategy=strategy)


def draw(seed):
    """A circuit to compile, and one that means the same and that Cirq runs correctly."""
    plain = Drawer(seed).circuit()
    if seed % 4 or not plain.has_measurements():
        return plain, plain
    names = {"a": "b", "b": "a", "wide": "renamed"}
    back = {new: old for old, new in names.items()}
    inner = Drawer(seed, names).circuit().freeze()
    return cirq.Circuit(cirq.CircuitOperation(inner, measurement_key_map=back)), plain
