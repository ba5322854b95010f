"""An agent that hangs, or that cannot be imported, costs only its own runs."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from cascade_gym import TabularEnv, UserModel, compare
from cascade_gym.experiments._workers import local
from cascade_gym.experiments._workers.clock import TimedOut
from cascade_gym.experiments._workers.dispatch import Workers

pytestmark = pytest.mark.usefixtures("no_plots")
SMALL = {"horizon": 20, "runs": 1, "jobs": 1, "progress": False}
PUPIL = """
import os
import time
from pathlib import Path

from cascade_agents import CountIndex


class Agent:
    def __init__(self, list_size, first=0):
        self.ranking = list(range(first, first + list_size))

    def act(self):
        return self.ranking

    def update(self, ranking, observation):
        pass


class Stubborn(Agent):
    def act(self):
        while Path("stuck").exists():
            try:
                Path(f"waiting-{os.getpid()}").touch(), time.sleep(1000)
            except BaseException:
                pass
        return self.ranking


class Unborn(Agent):
    def __init__(self, list_size):
        time.sleep(1000)


class Importer(Agent):
    def act(self):
        return __import__("sluggish") and self.ranking


class Mean(CountIndex):
    def index(self, clicks, examinations, t):
        return clicks / examinations


class Spinner(CountIndex):
    def index(self, clicks, examinations, t):
        value = 0.3
        while t > 15 and value < 2:
            value = 3.9 * value * (1 - value)
        return value
"""


@pytest.fixture(autouse=True)
def _pupil(workplace):
    Path("pupil.py").write_text(PUPIL)
    yield
    for name in ("pupil", "late", "sluggish"):
        sys.modules.pop(name, None)


def stored(folder):
    return list(pd.read_csv(Path(folder, "summary.csv")).agent)


@pytest.mark.slow
def test_only_the_runs_that_hang_fail_and_compiling_and_importing_do_not_count():
    Path("sluggish.py").write_text("import time; time.sleep(2.1)")
    sound = ["pupil:Mean", "pupil:Importer"]
    with pytest.warns(RuntimeWarning, match="2 runs failed") as caught:
        table = compare(agents=["pupil:Spinner", "pupil:Unborn", *sound], timeout=2, **SMALL)
    spinner, unborn = str(caught[0].message).split("; ")
    assert "pupil:Spinner" in spinner
    assert "longer than the timeout of 2 s" in spinner
    assert "pupil:Unborn" in unborn
    assert "in __init__() at line 32" in unborn
    pd.testing.assert_frame_equal(table, compare(agents=sound, **SMALL))


@pytest.mark.slow
def test_a_run_that_timed_out_is_played_again_under_any_timeout(cli):
    Path("stuck").touch()
    Path("plan.toml").write_text("timeout = 1\nhorizon = 20\nruns = 1\njobs = 2")
    words = "compare plan.toml --agents pupil:Stubborn,mine:Crasher,mine:Threads --out out"
    assert cli(words).code == 1
    assert stored("out") == ["mine:Threads"]
    log = Path("out/failures.log").read_text()
    assert (log.count("longer than the timeout"), log.count("worker process died")) == (1, 1)

    Path("stuck").unlink()
    assert (
        "Playing 1 of 1"
        in cli(words.replace(",mine:Crasher,mine:Threads", ""), "--timeout 1e300").err
    )
    assert sorted(stored("out")) == ["mine:Threads", "pupil:Stubborn"]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.slow
def test_ctrl_c_ends_a_worker_whose_time_is_not_up():
    Path("stuck").touch()
    program = [sys.executable, "-c", "from cascade_gym._cli import main; main()"]
    words = "leaderboard --quick --agents pupil:Stubborn --jobs 1 --timeout 1000"
    with subprocess.Popen(
        [*program, *words.split()], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            while process.poll() is None and not any(Path().glob("waiting-*")):
                time.sleep(0.05)
            assert not Path(f"waiting-{process.pid}").exists()
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=120)[1]  # returns once no worker holds the pipe
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 130
    assert "Traceback" not in errors


def test_a_replay_that_times_out_does_not_vouch_for_a_changed_value(monkeypatch):
    def first_item():
        return chosen

    class Fixed:
        def act(self):
            return [first_item()]

        def update(self, ranking, observation):
            pass

    chosen = 0
    compare(agents=Fixed, list_size=1, out="out", **SMALL)
    chosen = 1
    monkeypatch.setattr(Workers, "outcomes_of", lambda _, runs: [TimedOut.after(2, "")] * len(runs))
    with pytest.raises(ValueError, match=r"cannot be checked.*chosen changed.*raise the timeout"):
        compare(agents=Fixed, list_size=1, out="out", timeout=2, **SMALL)


@pytest.mark.parametrize("timeout", [0, -1, True, "5", float("nan"), float("inf")])
def test_a_timeout_is_a_positive_number(timeout):
    with pytest.raises(ValueError, match="timeout must be a number above 0"):
        compare(timeout=timeout)


def test_a_timeout_is_refused_where_it_could_not_stop_a_run(monkeypatch):
    with pytest.raises(ValueError, match="cannot stop a run on a Dask scheduler"):
        Workers(scheduler=object(), timeout=1)
    monkeypatch.setattr(local, "can_start_workers", lambda: False)
    with pytest.raises(ValueError, match="needs worker processes"):
        compare(timeout=1)


class Patient:
    def __init__(self, timeout=3):
        pass

    def act(self):
        return list(range(10))

    def update(self, ranking, observation):
        pass


class Kiosk(TabularEnv):
    def __init__(self, timeout=3, **common):
        super().__init__(**common)


class Hurried(UserModel):
    timeout: float = 3

    def visit(self, ranking, clicks):
        return 0.0


@pytest.mark.parametrize(
    "owner",
    [
        {"agents": Patient},
        {"env": Kiosk, "agents": "random"},
        pytest.param(
            {"env": "custom", "users": Hurried, "agents": "random"}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_parameter_named_timeout_still_gets_the_value(owner):
    with pytest.warns(UserWarning, match="No time limit is set"):
        assert list(compare(timeout=-7, **owner, **SMALL).timeout) == [-7]


def test_a_parameter_named_timeout_gets_none_too_and_can_be_set_beside_the_limit():
    assert list(compare(agents=Patient, timeout=None, **SMALL).agent) == ["Patient(timeout=None)"]
    for given in {"agents": (Patient, {"timeout": 5})}, {"env": Kiosk, "sweep": {"timeout": [5]}}:
        with pytest.raises(ValueError, match="timeout must be a number above 0"):
            compare(timeout=-7, **given, **SMALL)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("class Agent(:", r"SyntaxError.*late\.py, line 1"),
        ("import not_installed", "No module named 'not_installed'"),
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("class Agnet: act = update = None", "Did you mean 'late:Agnet'"),
        (None, r"Put late\.py in the current folder"),
    ],
)
def test_an_agent_that_cannot_be_imported_fails_alone(source, cause):
    if source:
        Path("late.py").write_text(source)
    with pytest.warns(RuntimeWarning, match=f"2 runs failed.*absent:Agent.*late:Agent.*{cause}"):
        table = compare(agents="late:Agent,pupil:Agent,absent:Agent", **SMALL)
    assert list(table.agent) == ["pupil:Agent"]
    with pytest.raises((ImportError, ValueError), match=cause):
        compare(agents="late:Agent,absent:Agent", **SMALL)


def test_a_mended_agent_is_played_into_the_same_folder(cli):
    words = (
        "compare --agents late:Agent,pupil:Agent --sweep first=1,2 --horizon 9 --runs 1 --jobs 1"
        " --out out"
    )
    result, folder = cli(words), Path("out")
    assert result.code == 1
    assert "late:Agent cannot play" in result.err
    assert "Put late.py in the current folder" in (folder / "failures.log").read_text()

    Path("late.py").write_text(PUPIL)
    assert "Playing 2 of 4 runs" in cli(words).err
    assert f"All 4 runs are already in {folder}" in cli(words).err


def test_the_stored_runs_of_an_agent_that_no_longer_imports_are_not_returned():
    Path("late.py").write_text(PUPIL)
    compare(agents="late:Agent,pupil:Agent", out="out", **SMALL)
    Path("late.py").write_text("1 / 0")
    del sys.modules["late"]
    with pytest.warns(RuntimeWarning, match="1 run failed: late:Agent"):
        table = compare(agents="late:Agent,pupil:Agent", out="out", **SMALL)
    assert list(table.agent) == ["pupil:Agent"]


def test_a_parameter_that_no_playing_agent_has_is_still_refused():
    with pytest.raises(ValueError, match="Unknown parameter 'horizn', unless late:Agent has it"):
        compare(agents="late:Agent,pupil:Agent", horizn=5)


@pytest.mark.slow
def test_the_leaderboard_ranks_the_agents_that_can_be_imported(cli):
    words = "leaderboard --suite 1 --quick --runs 1 --jobs 1 --agents late:Agent,pupil:Agent"
    result = cli(words)
    assert result.code == 1
    assert "pupil:Agent" in result.out
    assert "Put late.py in the current folder" in result.err
    Path("late.py").write_text(PUPIL)
    assert "Playing 10 of 20 runs" in cli(words).err
