"""Workers, interrupts and memory never change a result."""

import concurrent.futures
import gc
import multiprocessing
import os
import signal
import tracemalloc

import cirq
import pytest
import threadpoolctl

import cirq_hamsim as hs
from cirq_hamsim.simulation.distribution.chunks import Worker

NOISE = hs.ParametricNoise(two_qubit_error=0.01, readout_error=0.01, t1_ns=50_000)


@pytest.fixture(scope="module")
def compiled():
    plan = hs.evolve("1 [X0 X1] + 0.7 [Z0]", 0.15, method=hs.BCS("recycled", steps=1))
    return hs.compile(plan, "line:3")


def run(compiled, **options):
    options = {"shots": 200, "seed": 7, "noise": NOISE, "engine": "fast", **options}
    return hs.simulate(compiled, observables=["1 [Z0]"], **options).to_json()


@pytest.mark.parametrize(("engine", "shots"), [("fast", 200), ("cirq", 8)])
def test_threads_do_not_change_a_bit(compiled, engine, shots):
    expected = run(compiled, engine=engine, shots=shots)
    for workers in (1, 5):
        with concurrent.futures.ThreadPoolExecutor(workers) as executor:
            assert run(compiled, engine=engine, shots=shots, executor=executor) == expected
    assert run(compiled, engine=engine, shots=shots, seed=8) != expected


def test_blas_threads_do_not_change_a_bit():
    circuit = cirq.testing.random_circuit(14, 4, 1.0, random_state=1)
    results = []
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads):
            results.append(hs.simulate(circuit, shots=1, seed=1, noise=NOISE))
    assert results[0].fidelity == results[1].fidelity
    assert results[0].expectation("1 [Z0]") == results[1].expectation("1 [Z0]")


def test_another_process_does_not_change_a_bit(compiled):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, mp_context=context) as executor:
        assert run(compiled, executor=executor) == run(compiled)


def test_killing_a_dask_worker_does_not_change_a_bit(compiled):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as client:
        victims = [min(client.run(os.getpid).values())]

        def kill_once(done, total):
            if victims and total / 8 < done < total:
                os.kill(victims.pop(), signal.SIGKILL)

        expected = run(compiled)
        assert run(compiled, executor=client, progress=kill_once) == expected
        assert not victims
        assert run(compiled, executor=cluster.scheduler_address) == expected


@pytest.mark.parametrize("seed", [7, None])
def test_an_interrupted_run_resumes_and_repeats_no_chunk(compiled, tmp_path, monkeypatch, seed):
    path, chunks, original = tmp_path / "run.json", [], Worker.run

    def counted(self, seed, chunk):
        chunks.append(chunk)
        return original(self, seed, chunk)

    def interrupt(done, total):
        if done > total / 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Worker, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        run(compiled, seed=seed, checkpoint=path, progress=interrupt)
    seen = []
    resumed = run(compiled, seed=seed, checkpoint=path, progress=lambda done, _: seen.append(done))
    assert 200 / 3 < seen[0] < seen[-1] == 200
    assert run(compiled, seed=seed, checkpoint=path) == resumed
    assert len(chunks) == len(set(chunks))
    assert run(compiled, seed=hs.Result.from_json(resumed).seeds[0]) == resumed


@pytest.mark.filterwarnings("ignore:This simulation may take")
def test_an_interrupt_does_not_wait_for_a_long_shot():
    def plan(steps):
        return hs.evolve(hs.ising(6), 1.0, method=hs.Trotter(order=1, steps=steps))

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    # Left to finish, the second plan would keep its thread for hours.
    with concurrent.futures.ThreadPoolExecutor(2) as executor, pytest.raises(KeyboardInterrupt):
        hs.sweep(plan, [1, 10**10], engine="fast", executor=executor, progress=interrupt)


def test_a_sweep_resumes_too(tmp_path):
    def series(**options):
        def plan(time):
            return hs.evolve("1 [X0] + 1 [Z0]", time, 0.05, hs.BCS("recycled"))

        return hs.sweep(plan, [0.2, 0.4], shots=20, seed=1, engine="fast", **options).to_json()

    def interrupt(done, total):
        if done > 25:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        series(checkpoint=tmp_path / "sweep.json", progress=interrupt)
    with concurrent.futures.ThreadPoolExecutor(3) as executor:
        assert series(checkpoint=tmp_path / "sweep.json", executor=executor) == series()


def test_a_checkpoint_never_overwrites_something_else(compiled, tmp_path):
    other_run, other_file = tmp_path / "run.json", tmp_path / "notes.txt"
    run(compiled, shots=4, checkpoint=other_run)
    other_file.write_text("precious")
    for path, options in [(other_run, {}), (other_run, {"shots": 4, "seed": 8}), (other_file, {})]:
        before = path.read_bytes()
        with pytest.raises(hs.HamsimError, match="Cannot resume"):
            run(compiled, checkpoint=path, **options)
        assert path.read_bytes() == before
    with pytest.raises(hs.HamsimError):
        run(compiled, checkpoint=tmp_path / "missing" / "run.json")


def test_a_result_keeps_no_state_for_each_shot():
    circuit = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(6)))

    def kept(shots):
        tracemalloc.start()
        result = hs.simulate(circuit, shots=shots, noise=cirq.depolarize(0.1), engine="fast")
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert result.shots == shots
        return size

    hs.simulate(circuit, shots=1, noise=cirq.depolarize(0.1), engine="fast")
    # A state of 6 qubits takes 1,024 bytes.
    assert kept(5_000) - kept(2_500) < 2_500 * 100
