import os

import pytest

import cirq_hamsim as hs

H = hs.as_hamiltonian("0.5 [X0 X1] + 0.25 [Z0]")
OPTIONS = {"shots": 64, "seed": 3, "engine": "fast", "observables": {"z": "Z0"}}


def plan(time=1.0):
    return hs.evolve(H, time, 1e-2)


def interrupt_at(shots):
    def progress(done, total):
        if done >= shots:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("content", [b'{"notes": 1}', b"[1]", b"my notes", b"\xff\xfe", b" "])
def test_a_file_in_the_home_folder_is_left_alone(home, content):
    (home / "notes.json").write_bytes(content)
    with pytest.raises(hs.HamsimError, match="left alone"):
        hs.simulate(plan(), checkpoint="~/notes.json", **OPTIONS)
    assert (home / "notes.json").read_bytes() == content


def test_a_checkpoint_in_the_home_folder_resumes(home):
    first, seen = hs.simulate(plan(), checkpoint="~/run.json", **OPTIONS), []
    again = hs.simulate(
        plan(), checkpoint="~/run.json", progress=lambda *pair: seen.append(pair), **OPTIONS
    )
    assert seen == [(64, 64)] and again.to_json() == first.to_json()
    assert hs.Result.from_json((home / "run.json").read_text()).to_json() == first.to_json()


def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(hs.HamsimError, match="not a regular file"):
        hs.simulate(plan(), checkpoint=tmp_path / "pipe", **OPTIONS)


def test_a_file_that_appears_during_the_run_is_left_alone(tmp_path):
    path = tmp_path / "run.json"
    with pytest.warns(UserWarning, match="Something else has written"):
        result = hs.simulate(
            plan(), checkpoint=path, progress=lambda *_: path.write_text("mine"), **OPTIONS
        )
    assert path.read_text() == "mine" and result.shots == 64


def test_the_shots_of_another_run_can_be_opened(tmp_path):
    path = tmp_path / "run.json"
    with pytest.raises(KeyboardInterrupt):
        hs.simulate(plan(), checkpoint=path, progress=interrupt_at(10), **OPTIONS)
    with pytest.raises(hs.HamsimError, match=r"Result\.from_json opens"):
        hs.simulate(plan(0.5), checkpoint=path, **OPTIONS)
    part = hs.Result.from_json(path.read_text())
    assert 10 <= part.shots < 64 and part.error <= part.error_bound
    assert part.expectation("z") == pytest.approx(part.exact_expectation("z"), abs=2e-2)
    assert (part + hs.simulate(plan(), **OPTIONS | {"seed": 4})).shots == part.shots + 64


def test_the_shots_of_a_sweep_can_be_opened(tmp_path):
    path, times = tmp_path / "scan.json", [0.25, 0.5, 1.0]
    with pytest.raises(KeyboardInterrupt):
        hs.sweep(plan, times, checkpoint=path, progress=interrupt_at(70), **OPTIONS)
    part = hs.Sweep.from_json(path.read_text())
    whole = hs.sweep(plan, times, checkpoint=path, **OPTIONS)
    assert part.values[:2] == (0.25, 0.5) and sum(each.shots for each in part) < 192
    assert part[1].seeds == whole[1].seeds
    assert hs.Sweep.from_json(path.read_text()).to_json() == whole.to_json()
    with pytest.raises(hs.HamsimError, match=r"Use Sweep\.from_json"):
        hs.Result.from_json(path.read_text())


def test_a_checkpoint_without_shots_says_so(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        hs.simulate(plan(), checkpoint=tmp_path / "run.json", progress=interrupt_at(0), **OPTIONS)
    with pytest.raises(hs.HamsimError, match="no shot has finished"):
        hs.Result.from_json((tmp_path / "run.json").read_text())
