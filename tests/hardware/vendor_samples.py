"""One ring of four qubits, as each maker would describe it. The coupler 3-0 is dead."""

import json

T1_US, T2_US = [100, 120, 80, 90], [80, 300, 40, 60]
ONE_QUBIT, MISREAD_0, MISREAD_1 = [2e-4, 4e-4, 3e-4, 1e-3], 0.01, 0.03
TWO_QUBIT = {(0, 1): 0.008, (1, 2): 0.004, (2, 3): 0.02, (3, 0): 1}


def _entries(**figures):
    return [{"name": name, "value": v, "unit": unit} for name, (v, unit) in figures.items()]


def _gate(name, qubits, error, length):
    figures = _entries(gate_error=(error, ""), gate_length=(length, "ns"))
    return {"gate": name, "qubits": qubits, "parameters": figures}


IBM_CONFIGURATION = json.dumps(
    {
        "backend_name": "ring",
        "n_qubits": 4,
        "basis_gates": ["ecr", "rz", "sx"],
        "supported_instructions": ["reset", "measure"],
        "coupling_map": list(TWO_QUBIT),
    },
    indent=1,
)
IBM_PROPERTIES = json.dumps(
    {
        "backend_name": "ring",
        "qubits": [
            _entries(
                T1=(t1, "µs"),
                T2=(t2 / 1000, "ms"),
                readout_error=(0.02, ""),
                prob_meas1_prep0=(MISREAD_0, ""),
                prob_meas0_prep1=(MISREAD_1, ""),
            )
            for t1, t2 in zip(T1_US, T2_US, strict=True)
        ],
        "gates": [
            *(_gate("rz", [q], 0, 0) for q in range(4)),
            *(_gate("sx", [q], error, 36) for q, error in enumerate(ONE_QUBIT)),
            *(_gate("ecr", pair, error, 400) for pair, error in TWO_QUBIT.items()),
            _gate("ecr", [1, 0], 1, 400),
        ],
    },
    indent=1,
)
IBM_TABLE = """\
"Qubit","T1 (us)","T2 (us)","Prob meas0 prep1","Prob meas1 prep0","√x (sx) error","CZ error",\
"Gate length (ns)","Operational"
"0","100","80","0.03","0.01","0.0002","1:0.008","1:400;3:400","Yes"
"1","120","300","0.03","0.01","0.0004","0:0.008;2:0.004","0:400;2:400","Yes"
"2","80","40","0.03","0.01","0.0003","1:0.004;3:0.02","1:400;3:400","Yes"
"3","90","60","0.03","0.01","0.001","2:0.02","2:400;0:400","Yes"
"""
OLD_IBM_TABLE = """\
Qubit,Frequency (GHz),T2 (µs),T1 (µs),Prob meas1 prep0 ,Prob meas0 prep1 ,√x (sx) error ,CNOT error
,5.1,80,100,0.01,0.03,2e-4,"cx0_1: 8e-3 , cx0_3: 1"
Q1,5.2,300,120,0.01,0.03,4e-4,1_2:0.004; 1_0:0.009
Q2,5.0,40,80,0.01,0.03,3e-4,
Q3,4.9,60,90,0.01,0.03,1e-3,3_2:0.02
"""


def _fidelities(**values):
    return [{"fidelityType": {"name": name}, "fidelity": v} for name, v in values.items()]


BRAKET = json.dumps(
    {
        "paradigm": {
            "qubitCount": 4,
            "nativeGateSet": ["prx", "cz"],
            "connectivity": {
                "fullyConnected": False,
                "connectivityGraph": {str(a): [str(b)] for a, b in TWO_QUBIT},
            },
        },
        "standardized": {
            "oneQubitProperties": {
                str(q): {
                    "T1": {"value": T1_US[q] * 1e-6, "unit": "S"},
                    "T2": {"value": T2_US[q], "unit": "us"},
                    "oneQubitFidelity": _fidelities(
                        RANDOMIZED_BENCHMARKING=0.99999,
                        SIMULTANEOUS_RANDOMIZED_BENCHMARKING=1 - ONE_QUBIT[q],
                        READOUT_ERROR_0_TO_1=MISREAD_0,
                        READOUT_ERROR_1_TO_0=MISREAD_1,
                        READOUT=0.98,
                    ),
                }
                for q in range(4)
            },
            "twoQubitProperties": {
                f"{a}-{b}": {
                    "twoQubitGateFidelity": [
                        {"gateName": "Two_Qubit_Clifford", "fidelity": 0.9},
                        {"gateName": "CZ", "fidelity": 1 - error or 0.5},
                    ]
                }
                for (a, b), error in TWO_QUBIT.items()
            },
        },
    },
    indent=1,
)
GOOGLE_SPECIFICATION = """\
valid_qubits: "0_0"
valid_qubits: "0_1"
valid_targets { target_ordering: SYMMETRIC targets { ids: "0_0" ids: "0_1" } }
valid_gates { gate_duration_picos: 42000 cz {} }
"""
GOOGLE_CALIBRATION = json.dumps(
    {
        "metrics": [
            {"name": name, "targets": targets, "values": [{"doubleVal": value}]}
            for name, targets, value in [
                ("single_qubit_idle_t1_micros", ["0_0"], 20.0),
                ("single_qubit_idle_t1_micros", ["0_1"], 30.0),
                ("two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle", ["0_1", "0_0"], 0.004),
            ]
        ]
    },
    indent=1,
)
RINGS = {
    "IBM's properties": IBM_PROPERTIES,
    "IBM's table": IBM_TABLE,
    "IBM's old table": OLD_IBM_TABLE,
    "Braket": BRAKET,
    "Braket, encoded twice": json.dumps(BRAKET),
}
