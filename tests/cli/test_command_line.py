import json
import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest
import scipy.linalg

import cirq_hamsim as hs
from cirq_hamsim.cli import main
from tests.support import trace_distance

ROOT = Path(__file__).resolve().parents[2]
H = "0.5 [X0 X1] + 0.3 [Z0] + -0.2 [Y1] + 0.1 []"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("h.txt").write_text(H)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call


def as_json(cli, line):
    code, out, err = cli(line + " --json")
    assert code == 0, err
    document = json.loads(out)
    assert document["version"] == 1
    return document


def exact(time, index=0):
    return scipy.linalg.expm(-1j * time * hs.as_hamiltonian(H).matrix().toarray())[:, index]


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"]])
def test_help_and_version_answer_without_cirq(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "cirq_hamsim", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    assert "cirq-hamsim" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"cirq", "numpy", "numba"}


def test_run_reports_the_protocol_and_saves_its_result(cli):
    line = "run h.txt -t 0.6 -e 0.01 -d sycamore53 -g syc --state 10 --shots 4 --seed 2"
    code, out, err = cli(line + " -o result.json --plot walk.png")
    assert code == 0
    for label in ("two-qubit gates", "depth", "attempts", "faults", "measured error", "bound"):
        assert label in out
    assert "Note:" in err and "feed-forward" in err
    saved = hs.Result.from_json(Path("result.json").read_text())
    assert trace_distance(saved.density_matrix, exact(0.6, 2)) == pytest.approx(saved.error)
    assert saved.error <= saved.error_bound <= 0.01
    assert Path("walk.png").read_bytes().startswith(b"\x89PNG")
    assert as_json(cli, line)["result"]["error"] == saved.error


def test_a_time_series_follows_the_exact_curve(cli):
    line = "run h.txt -t 2 -e 1e-4 -m trotter --points 3 --observable Z0 --plot series.svg"
    values = [each["observables"]["Z0"]["value"] for each in as_json(cli, line)["results"]]
    expected = [np.abs(exact(t)) ** 2 @ [1, 1, -1, -1] for t in (0, 1, 2)]
    np.testing.assert_allclose(values, expected, atol=2e-4)
    assert "<svg" in Path("series.svg").read_text()
    assert "<Z0>" in cli(line)[1]


@pytest.mark.parametrize("noise", ["calibrated", "0.05"])
def test_noise_compiles_first_and_does_harm(cli, noise):
    document = as_json(
        cli, f"run h.txt -m trotter --noise {noise} --shots 200 --engine fast --seed 1"
    )
    assert document["circuit"]["device"] == "sycamore53"
    assert 0.3 < document["result"]["fidelity"] < 0.99


def test_compile_writes_a_circuit_that_plain_cirq_reads(cli):
    document = as_json(cli, "compile h.txt -m trotter -e 1e-3 -d willow105 -o c.json --plot c.pdf")
    circuit = cirq.read_json("c.json")
    initial, final = hs.Compiled.read_layouts(circuit)
    state = circuit.final_state_vector(qubit_order=[final[q] for q in cirq.LineQubit.range(2)])
    assert set(initial.values()) == circuit.all_qubits()
    assert trace_distance(state, exact(1)) <= document["plan"]["error_bound"] <= 1e-3
    pairs = sum(len(op.qubits) == 2 for op in circuit.all_operations())
    assert document["circuit"]["two_qubit_gates"] == pairs

    assert cli("compile h.txt -t 0.1 --steps 1 --attempts 3 -d line:3 -o c.qasm")[0] == 0
    assert Path("c.qasm").read_text().count("if (") > 3


def test_estimate_matches_the_library(cli):
    document = as_json(cli, "estimate h.txt -e 1e-9 --encoding compressed --plot e.png")
    resources = hs.evolve(H, 1, 1e-9, hs.BCS("compressed")).resources()
    assert document["resources"]["queries"] == resources.queries
    assert document["resources"]["capped"]["toffolis"] == resources.capped.toffolis
    assert "expected, at most" in cli("estimate h.txt --steps 3")[1]


def test_fixed_steps_take_the_default_order(cli):
    parameters = as_json(cli, "estimate h.txt --method trotter --steps 5")["parameters"]
    assert (parameters["order"], parameters["steps"]) == (2, 5)


def test_compare_lists_every_method(cli):
    code, out, _ = cli("compare h.txt -e 1e-3 --plot compare.png")
    listed = json.dumps(as_json(cli, "compare h.txt -e 1e-3"))
    assert code == 0 and Path("compare.png").exists()
    for method in ("bcs", "trotter", "qdrift", "taylor", "qsp"):
        assert method in out and method in listed


def test_info_and_devices(cli):
    described = as_json(cli, "info h.txt")
    assert (described["qubits"], described["terms"]) == (2, 4)
    assert described["one_norm"] == pytest.approx(1.1)
    Path("two.json").write_text('{"a": {"XI": 1}, "[bold]b": {"ZZ": 2}}')
    assert "[bold]b" in cli("info two.json --list")[1]
    assert as_json(cli, "info two.json --key a")["one_norm"] == 1

    assert [d["qubits"] for d in as_json(cli, "devices")["devices"]] == [23, 53, 105]
    assert cli("devices grid:2x3 -o mine.json --plot mine.png")[0] == 0
    assert as_json(cli, "devices mine.json")["devices"][0]["couplers"] == 7


@pytest.mark.parametrize(
    "line, cause",
    [
        ("run absent.txt", "absent.txt"),
        ("run complex.txt", "Z0"),
        ("run nan.txt", "nan"),
        ("run h.txt --error 0", "greater than 0"),
        ("run h.txt --time nan", "finite"),
        ("run h.txt --device sycamore54", "Unknown device"),
        ("run h.txt --device line:2", "3"),
        ("run h.txt --device willow105 --gate syc", "syc"),
        ("run h.txt --method magic", "Unknown method"),
        ("run h.txt --method qsp --steps 3", "--steps"),
        ("run h.txt --noise loud", "--noise"),
        ("run h.txt --state 100", "100"),
        ("run h.txt --points 1", "--points"),
        ("run h.txt --plot walk.doc", ".png"),
        ("compile h.txt -o nowhere/c.json", "no folder"),
        ("compile h.txt -o h.txt", "already uses"),
        ("compile h.txt -e 1e-13 --encoding recycled -o kept.json", "double precision"),
        ("devices --plot all.png", "Name the device"),
    ],
)
def test_a_mistake_gives_one_message_and_touches_nothing(cli, line, cause):
    Path("complex.txt").write_text("(0.2+0.7j) [Z0]")
    Path("nan.txt").write_text("nan [Z0]")
    Path("kept.json").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = cli(line)
    assert (code, out) == (1, "")
    assert err.count("Error: ") == 1 and cause.lower() in err.lower()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_question_narrows_the_plan(cli):
    asked = "h.txt -m trotter -e 1e-4 --initial-state +1 --observable Z0"
    plan = as_json(cli, f"estimate {asked}")
    assert plan["scope"] == "the expectation value of Z0, from the initial state +1"
    assert as_json(cli, f"estimate {asked} --guarantee proven")["guarantee"] == "proven"
    final = (exact(1, 1) + exact(1, 3)) / 2**0.5
    value = as_json(cli, f"run {asked}")["result"]["observables"]["Z0"]["value"]
    assert value == pytest.approx(abs(final) ** 2 @ [1, 1, -1, -1], abs=1e-4)
    released = as_json(cli, "run h.txt -m trotter --state 01 --observable Z0")
    assert released["result"]["error_bound"] == released["plan"]["error_bound"]


def test_amplified_bcs_runs_and_is_counted(cli):
    options = "h.txt --correction amplify --error 1e-6"
    counted = json.dumps(as_json(cli, f"estimate {options} --ancillas 150"))
    assert '"correction": "amplify"' in counted and '"t_gates"' in counted
    code, _, err = cli(f"run {options} --engine fast --shots 1 --output r.json")
    assert code == 0, err
    result = hs.Result.from_json(Path("r.json").read_text())
    assert trace_distance(result.density_matrix, exact(1)) <= 1e-6 and not result.faults.any()
    assert "does not apply" in cli("estimate h.txt -m qsp --correction amplify")[2]


def test_sample_mitigates_a_time_series_from_one_compilation(cli):
    line = "sample h.txt -m trotter --steps 3 -d willow105 --observable Z0 --state 10 --seed 1"
    document = as_json(cli, f"{line} --points 2 --mitigation readout,twirl,extrapolate -o out.json")
    for time, result in zip(document["times"], document["results"], strict=True):
        found, expected = result["observables"]["Z0"], abs(exact(time, 2)) ** 2 @ [1, 1, -1, -1]
        assert abs(found["value"] - expected) < 4 * found["standard_error"] < 0.1
    start = document["results"][0]["observables"]["Z0"]
    assert start["raw"]["value"] > -1 + 4 * start["raw"]["standard_error"]
    assert json.loads(Path("out.json").read_text())["values"] == [0, 1]
    assert "raw" in cli(f"{line} --mitigation readout")[1]
    assert "not 'zne'" in cli(f"{line} --mitigation zne")[2]


def test_compile_leaves_the_time_as_a_symbol(cli):
    line = "compile h.txt -m trotter --steps 40 -d line:2 -g cphase --time-symbol t -o c.json"
    assert as_json(cli, line)["plan"]["time"] == "t"
    circuit = hs.read_json("c.json")
    order = list(hs.Compiled.read_layouts(circuit)[1].values())
    state = cirq.resolve_parameters(circuit, {"t": 0.7}).final_state_vector(qubit_order=order)
    assert trace_distance(state, exact(0.7)) < 1e-4


@pytest.mark.parametrize("engine", ["pauli", "mps", "qsim", "auto"])
def test_the_engines_for_large_systems(cli, engine):
    line = f"run h.txt --method trotter --error 1e-4 --engine {engine} --tolerance 1e-4"
    result = as_json(cli, line + " --device line:2 --each-qubit Z --plot chip.png")["result"]
    chances = abs(exact(1).reshape(2, 2)) ** 2
    for name, other in ("Z0", 1), ("Z1", 0):
        expected = chances.sum(axis=other) @ [1, -1]
        assert result["observables"][name]["value"] == pytest.approx(expected, abs=3e-4)
    assert result["converged"] and (result["counts"] is None) == (engine == "pauli")
    assert Path("chip.png").stat().st_size
    if engine == "pauli":
        code, out, _ = cli(line + " --observable X0 --plot values.png")
        assert code == 0 and "truncation at most" in out
        assert "time_limit must be positive" in cli(line + " --each-qubit X --time-limit 0")[2]


def test_a_wide_series_is_listed_time_by_time(cli):
    hs.save(hs.ising(20), "chain.txt")
    line = "run chain.txt -m trotter --steps 2 --engine pauli --each-qubit Z --points 3"
    code, out, _ = cli(line + " --plot series.png")
    assert code == 0 and out.count("<Z19>") == 3 and "Time 0.5" in out


def test_each_qubit_joins_the_question(cli):
    hs.save(hs.heisenberg(6), "chain.txt")
    line = "run chain.txt -m trotter --initial-state 010101 --observable Z0 --each-qubit Z"
    values = as_json(cli, line)["result"]["observables"]
    assert len(values) == 6 and all(abs(v["value"] - v["exact"]) <= 0.01 for v in values.values())


def test_messages_name_flags(cli):
    assert "--engine mps" in cli("run h.txt -m trotter --engine pauli")[2]
    assert "--method auto" in cli("estimate h.txt -e 1e-9")[2]
    assert ".qasm" in cli("compile h.txt --measure")[2]


def test_qasm_for_a_device(cli):
    assert not cli("compile h.txt -m trotter -d line:9 -o c.qasm --measure --device-numbers")[0]
    assert "qubit[9] q;" in Path("c.qasm").read_text() and "result[1]" in Path("c.qasm").read_text()
