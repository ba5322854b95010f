"""The same results from one job, two jobs and Dask, and after Ctrl-C or `kill -9`."""

import os
import pickle
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from cascade_gym import compare
from cascade_gym.experiments._workers import progress
from cascade_gym.experiments._workers.parcel import Packer

pytestmark = pytest.mark.usefixtures("no_plots")
SWEEP = (
    "compare --env linear --agents woful,kl-ucb,mine:Waiter --sweep pool=12,13 "
    "--sweep list_size=2,5 --horizon 1000 --runs 2"
)


def tables(folder):
    return [Path(folder, f"{name}.csv").read_bytes() for name in ("summary", "runs", "curves")]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


@pytest.fixture
def one_job(cli):
    assert cli(SWEEP, "--jobs 1 --out one").code == 0
    return tables("one")


@pytest.fixture
def scheduler(tmp_path_factory, monkeypatch, workplace):
    """A real cluster on loopback, whose worker starts in a folder without mine.py."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        monkeypatch.chdir(workplace)
        yield cluster.scheduler_address


def test_two_jobs_equal_one(cli, one_job):
    result = cli(SWEEP, "--jobs 2 --out two")
    assert "on 2 processes" in result.err
    assert tables("two") == one_job


@pytest.mark.slow
def test_dask_equals_one_job_and_always_plays_the_current_code(cli, one_job, scheduler):
    assert "on Dask workers" in cli(SWEEP, "--out dask --scheduler", scheduler).err
    assert tables("dask") == one_job

    Path("mine.py").write_text(Path("mine.py").read_text().replace("pool=20", "pool=100"))
    del sys.modules["mine"]
    Path("broken").touch()
    arguments = {"agents": "mine:Shuffler,mine:Fragile(pool=13)", "horizon": 50, "runs": 1}
    with pytest.warns(RuntimeWarning, match="unlucky"):
        there, here = compare(scheduler=scheduler, **arguments), compare(jobs=1, **arguments)
    pd.testing.assert_frame_equal(there, here)


def test_a_bad_scheduler_address_gives_one_line(cli):
    pytest.importorskip("distributed")
    (line,) = cli("compare --scheduler tcp://127.0.0.1:port").err.splitlines()
    assert "Cannot reach a Dask scheduler" in line
    assert not Path("results").exists()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["kill -9", "Ctrl-C"])
@pytest.mark.slow
def test_a_stopped_sweep_leaves_no_worker_and_resumes_to_the_same_result(cli, one_job, stop):
    Path("wait").touch()
    program = [sys.executable, "-c", "from cascade_gym._cli import main; main()"]
    with subprocess.Popen(
        [*program, *SWEEP.split(), "--jobs", "2", "--out", "stopped"],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            wait_until(
                lambda: any(Path().glob("waiting-*")) and any(Path().glob("stopped/runs/*/[!.]*"))
            )
            if stop == "Ctrl-C":
                os.killpg(process.pid, signal.SIGINT)
            else:
                process.kill()
            errors = process.communicate(timeout=120)[1]  # returns once no worker holds the pipe
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    if stop == "Ctrl-C":
        assert process.returncode == 130
        assert "Run the command again" in errors
        assert "Traceback" not in errors

    Path("wait").unlink()
    saved = len(list(Path().glob("stopped/runs/*/[!.]*")))
    assert 0 < saved < 16
    assert f"Playing {16 - saved} of 16 runs" in cli(SWEEP, "--jobs 1 --out stopped").err
    assert tables("stopped") == one_job


@pytest.mark.slow
def test_a_worker_that_dies_or_raises_costs_only_its_own_run(cli):
    Path("broken").touch()
    agents = "--agents mine:Shuffler,mine:Crasher,mine:Fragile(pool=13),ucb1"
    assert "2 runs failed" in cli("compare --horizon 50 --runs 1 --jobs 2 --out out", agents).err
    assert list(pd.read_csv("out/summary.csv").agent) == ["ucb1", "mine:Shuffler"]
    log = Path("out/failures.log").read_text()
    assert "worker process died" in log
    assert 'mine.py", line' in log


@pytest.mark.slow
def test_the_one_missing_run_cannot_end_the_caller(cli):
    words = "compare --agents mine:Doomed --horizon 5 --jobs 2 --out out --runs"
    assert cli(words, "1").code == 0
    Path("broken").touch()
    with pytest.warns(UserWarning, match="used unchecked, because playing one of them again fails"):
        assert "1 run failed" in cli(words, "2").err


class Prior:
    def __init__(self, seed, prior, shift=0):
        self.prior = prior

    def act(self):
        self.prior[0] += np.random.randint(9)  # noqa: NPY002
        return int(self.prior[0]) % 90 + np.arange(10)

    def update(self, ranking, observation):
        pass


def with_a_large_array(**where):
    agent = (Prior, {"prior": np.zeros(100_000)})
    return compare(agents=agent, sweep={"shift": range(4)}, runs=3, horizon=20, **where)


def test_local_workers_get_a_large_array_once_and_each_run_its_own(monkeypatch):
    parcels, pack = [], Packer.pack
    monkeypatch.setattr(Packer, "pack", lambda *given: parcels.append(pack(*given)) or parcels[-1])
    pd.testing.assert_frame_equal(with_a_large_array(jobs=2), with_a_large_array(jobs=1))
    assert sum(len(parcel.run) for parcel in parcels) < 100_000


@pytest.mark.slow
def test_dask_in_this_process_gets_a_large_array_once_and_leaves_the_caller_as_it_was():
    distributed = pytest.importorskip("distributed")

    def state():
        threads = [pool["num_threads"] for pool in threadpool_info()]
        generator = np.random.get_state()[1].tolist()  # noqa: NPY002
        return list(warnings.filters), list(sys.path), generator, threads, Prior.act

    expected, sent = with_a_large_array(jobs=1), []
    with distributed.Client(
        processes=False,
        protocol="tcp://",
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as client:
        submit, before = client.submit, state()
        client.submit = lambda function, *given, **options: (
            sent.append(len(pickle.dumps(given))) or submit(function, *given, **options)
        )
        pd.testing.assert_frame_equal(with_a_large_array(scheduler=client), expected)
        assert state() == before
    assert 800_000 < sum(sent) < 900_000


def test_without_multiprocessing_the_runs_are_played_here(cli, monkeypatch):
    monkeypatch.setattr("joblib.parallel.mp", None)  # as JOBLIB_MULTIPROCESSING=0 leaves it
    result = cli("compare --agents mine:Shuffler --horizon 5 --jobs 2")
    assert (result.code, "on 1 process" in result.err) == (0, True)


def test_workers_use_one_blas_thread_whatever_the_environment_says(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert len(compare(agents="mine:Threads", horizon=1, runs=2, jobs=2)) == 2


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_progress_moves_within_a_run(monkeypatch, capsys, jobs):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.02)
    Path("wait").touch()
    compare(agents="mine:Waiter(pool=13)", horizon=4, runs=jobs, jobs=jobs)
    lines = capsys.readouterr().err.splitlines()
    assert any(line.startswith("0 of") and ", 0%" not in line for line in lines)
