import gzip
import json
import os
import subprocess
import sys

import pytest

from cirq_hamsim import _files
from cirq_hamsim.errors import TooLargeError
from cirq_hamsim.hamiltonians import limits
from tests.hamiltonians.reading_support import loaded, write

MATRIX = "%%MatrixMarket matrix {} real general\n"
NATIVE = {"format": "cirq_hamsim.hamiltonian"}
HUGE_MATRIX = {"schedule": "t", "matrix": {"size": 2**23, "entries": []}}

OVERSIZED = {
    "qubit index": "1 [X99999999999]",
    "declared qubits": '{"terms": {"Z0": 1}, "n_qubits": 1000000000}',
    "native qubits": json.dumps(NATIVE | {"qubits": 10**12, "terms": {"X": 1}}),
    "label": "1 " + "X" * 70_000,
    "terms times qubits": "1 [X65000] +\n" + "1 [Z1] +\n" * 20_000 + "1 []",
    "terms": "1 X\n" * 4_100_000,
    "brackets": "(" * 100_000 + "X0",
    "product of sums": " * ".join(f"(X{k} + Z{k})" for k in range(60)),
    "JSON nesting": "[" * 100_000,
    "shallower JSON nesting": "[" * 200 + "]" * 200,
    "JSON values": "[" + "[]," * 7_000_000 + "[]]",
    "rows": MATRIX.format("coordinate") + "1000000000000 1000000000000 1\n1 1 1",
    "entries": MATRIX.format("array") + "1000000 1000000\n1",
    "orbitals": "&FCI NORB=100000 /",
    "mode": "1 [999999999999^ 0]",
    "ladder operators": "1 [" + "0^ 0 " * 40 + "]",
    "matrix parts": json.dumps(NATIVE | {"parts": [HUGE_MATRIX] * 1000}),
    "schedules": json.dumps(NATIVE | {"parts": [{"schedule": "t", "terms": "1 X60000"}] * 1000}),
}

UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
import cirq_hamsim as hs
for path in sys.argv[1:]:
    try:
        hs.load(path)
    except hs.HamsimError as error:
        print(type(error).__name__, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_oversized_files_are_refused_by_a_limit_under_a_memory_cap(tmp_path):
    paths = [write(tmp_path, text, name) for name, text in OVERSIZED.items()]
    paths.append(write(tmp_path, gzip.compress(bytes(1 << 20)) * 3000, "packed"))
    paths.append(write(tmp_path, "1 X", "long"))
    os.truncate(paths[-1], 5 << 30)
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, check=True
    )
    for path, line in zip(paths, run.stdout.splitlines(), strict=True):
        assert line.startswith(f"TooLargeError {path}: ")
        assert "limit" in line.removeprefix(f"TooLargeError {path}: ")


def test_the_limit_on_terms(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TERMS", 3)
    assert loaded(tmp_path, "1 X\n" * 3).hamiltonian.coefficients.tolist() == [3]
    with pytest.raises(TooLargeError, match="Line 4: There are more than 3 terms"):
        loaded(tmp_path, "1 X\n" * 4)


def test_the_highest_qubit_loads(tmp_path):
    assert loaded(tmp_path, "1 [X65535]").hamiltonian.num_qubits == limits.MAX_QUBITS


def test_the_limit_on_size_counts_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "MAX_FILE_BYTES", 1000)
    with pytest.raises(TooLargeError, match="beyond the limit"):
        loaded(tmp_path, gzip.compress(b"1 X\n" * 1000))
