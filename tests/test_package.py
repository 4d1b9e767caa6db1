import ast
import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cirq
import pytest

import cirq_hamsim as hs

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "cirq_hamsim"


def test_every_public_name_is_typed_and_documented():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text())
    typed = {alias.name: node.module for node in stub.body for alias in node.names}
    assert set(typed) == set(hs.__all__)
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in set(hs.__all__) - {"__version__", "plots"}:
        assert getattr(hs, name).__module__ == typed[name]
        assert inspect.getdoc(getattr(hs, name)) and f"`{name}" in manual, name


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    environment = {**os.environ, "PYTHONPATH": str(folder), **environment}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_saved_plan_circuit_opens_in_a_new_process(tmp_path):
    circuit = hs.evolve("0.5 [X0] + 0.5 [Z0]", 0.2, 0.1, hs.BCS("compressed")).circuit()
    cirq.to_json(circuit, tmp_path / "circuit.json")
    done = python(
        f"import cirq_hamsim as hs; print(len(hs.read_json(r'{tmp_path}/circuit.json')))", ROOT
    )
    assert done.stdout.strip() == str(len(circuit)), done.stderr

    (tmp_path / "later.json").write_text(
        cirq.to_json(circuit).replace('"version": 1', '"version": 2')
    )
    with pytest.raises(hs.HamsimError, match="Upgrade"):
        hs.read_json(tmp_path / "later.json")


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_compile_where_the_package_cannot_be_written_to(tmp_path, home_is_writable):
    # A file in place of a folder stops even the superuser, whom permissions do not.
    package = tmp_path / "cirq_hamsim"
    package.mkdir()
    for name in ("__init__.py", "_version.py", "_jit.py"):
        shutil.copy(PACKAGE / name, package)
    (package / "__pycache__").touch()
    (package / "double.py").write_text(
        "from cirq_hamsim._jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    code = "from cirq_hamsim.double import double; print(double(21))"
    environment = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    first, second = (python(code, tmp_path, **environment) for _ in range(2))
    assert first.stdout == second.stdout == "42\n"
    assert "compiling its kernels" in first.stderr
    assert ("compiling its kernels" in second.stderr) != home_is_writable
