"""Every path may begin with ~, which is expanded before any check on it."""

from pathlib import Path

import cirq
import pytest

import cirq_hamsim as hs
from cirq_hamsim.cli import main


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    hs.save("1 [X0] + 0.5 [Z0]", "~/h.txt")
    return tmp_path


def status(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code


def test_functions(home):
    assert hs.load("~/h.txt") == hs.as_hamiltonian(Path("~/h.txt")) == hs.load(home / "h.txt")
    hs.save(hs.as_device("line:3"), "~/device.json")
    assert len(hs.as_device("~/device.json").qubits) == 3
    cirq.to_json(cirq.X, home / "gate.json")
    assert hs.read_json("~/gate.json") == cirq.X
    with pytest.raises(hs.HamsimError, match="Cannot read"):
        hs.load("~a\0b")


def test_the_command_line(home):
    assert status("devices line:2 --output=~/device.json --plot=~/device.svg") == 0
    assert status("compile ~/h.txt -m trotter --device=~/device.json --output=~/c.qasm") == 0
    assert {path.name for path in home.iterdir()} == {
        "h.txt",
        "device.json",
        "device.svg",
        "c.qasm",
    }


def test_the_input_is_not_overwritten_under_its_other_name(home, capsys):
    before = (home / "h.txt").read_text()
    assert status(f"compile ~/h.txt -m trotter -d line:2 --output={home}/h.txt") == 1
    assert "already uses that file" in capsys.readouterr().err
    assert (home / "h.txt").read_text() == before
