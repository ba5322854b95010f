"""A run plays the files that the plan has seen, on the caller's release, or it fails."""

import os
import sys
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import cascade_gym

pytestmark = pytest.mark.usefixtures("no_plots")
compare = partial(cascade_gym.compare, jobs=1, runs=2, horizon=10, list_size=1, progress=False)
ITEMS = "item,ctr\na,{}\nb,0.1\nc,0.1\n"
RATES = [0.9, 0.1, 0.1]


class Steady:
    def act(self):
        return [1]

    def update(self, ranking, observation):
        pass


class Saver(Steady):
    """Stands for someone who saves a file while the runs go on."""

    def __init__(self, edit):
        self.edit = edit

    def act(self):
        Path(self.edit[0].removeprefix("to ")).write_text(self.edit[1])
        return [1]


def saver(name, text):
    return Saver, {"edit": (f"to {name}", text)}


@pytest.mark.parametrize("large", [0, 100_000])
@pytest.mark.parametrize("registered", [False, True])
def test_a_file_that_is_saved_meanwhile_fails_the_later_runs(registered, large, monkeypatch):
    monkeypatch.setattr("cascade_gym.experiments._plan.hashes._LARGE", large)
    Path("items.csv").write_text(ITEMS.format(0.9))
    asked = {"attraction": "items.csv"}
    if registered:
        spec = gym.envs.registration.EnvSpec("Shop-v0", cascade_gym.TabularEnv, kwargs=asked)
        monkeypatch.setitem(gym.registry, "Shop-v0", spec)
        asked = {"env": "Shop-v0"}
    agents = [saver("items.csv", ITEMS.format(0.3)), "ucb1"]
    with pytest.warns(RuntimeWarning, match=r"3 runs failed.*The file items\.csv is not as it was"):
        table = compare(agents=agents, out="out", **asked)
    assert table.regret.tolist() == pytest.approx([8])
    assert len(list(Path("out/runs").glob("*/*.json"))) == 1


class Given(Steady):
    def __init__(self, paths):
        self.path = paths["first"][0]

    def act(self):
        return [int(Path(self.path).read_text())]


class Named(Steady):
    def act(self):
        return [int(Path("first.txt").read_text())]


@pytest.mark.parametrize("agent", [(Given, {"paths": {"first": ["first.txt"]}}), Named])
def test_so_does_a_file_that_an_agent_reads(agent):
    Path("first.txt").write_text("0")
    with pytest.warns(RuntimeWarning, match=r"2 runs failed.*The file first\.txt is not as it was"):
        table = compare(agents={"saver": saver("first.txt", "2"), "it": agent}, attraction=RATES)
    assert table.agent.tolist() == ["saver", "saver"]


def test_so_does_a_file_that_a_library_reads_for_the_environment():
    class Shop(cascade_gym.TabularEnv):
        def __init__(self, rates="", **common):
            super().__init__(attraction=pd.read_parquet(rates).rate.to_numpy(), **common)

    class Replacing(Steady):
        def update(self, ranking, observation):
            pd.DataFrame({"rate": RATES[::-1]}).to_parquet("rates.parquet")

    pd.DataFrame({"rate": RATES}).to_parquet("rates.parquet")
    with pytest.warns(RuntimeWarning, match=r"1 run failed.*The file rates\.parquet is not as it"):
        assert compare(Shop, Replacing, rates="rates.parquet").regret.tolist() == pytest.approx([8])


class Appends(Steady):
    def __init__(self, log="log.txt"):
        self.log = log

    def update(self, ranking, observation):
        with open(self.log, "a") as file:
            file.write("1")


class Rewrites(Steady):
    def update(self, ranking, observation):
        Path("draft").write_text(Path("log.txt").read_text() + "1")
        os.replace("draft", "log.txt")


class Caches(Steady):
    """Only the first run writes the file."""

    def update(self, ranking, observation):
        if not Path("log.txt").read_text():
            Path("log.txt").write_text("1" * 30)


@pytest.mark.parametrize("agent", [Caches, Appends, (Appends, {"log": "log.txt"}), Rewrites])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_log_that_the_code_writes_is_no_input(agent):
    Path("log.txt").write_text("")
    assert len(compare(agents=agent, runs=3, attraction=RATES)) == 3
    assert Path("log.txt").read_text() == "1" * 30


@pytest.mark.parametrize("file", ["ratings.dat", "movies.dat"])
def test_a_data_set_that_is_replaced_meanwhile_fails_the_later_runs(file):
    rows = [f"{u}::{i}::{1 + (u + i) % 5}::0\n" for u in range(12) for i in range(6)]
    texts = {"ratings.dat": "".join(rows)}
    texts["movies.dat"] = "".join(f"{at}::M{at}::War\n" for at in range(6))
    Path("data/ml-1m").mkdir(parents=True)
    for name, text in texts.items():
        Path("data/ml-1m", name).write_text(text)
    edited = texts[file].replace("::5::0", "::1::0", 1).replace("War", "Drama", 1)
    with pytest.warns(RuntimeWarning, match="The data set ml-1m is not as it was"):
        assert len(compare("movielens", saver(f"data/ml-1m/{file}", edited), dim=2)) == 1


PATHS = ['HERE / "sub" / "v.txt"', 'os.path.join(HERE, "sub", "v.txt")', 'f"{HERE}/sub/v.txt"']
LATE = """
class Late:
    t = 0
    def act(self):
        self.t += 1
        if self.t == {read_at}:
            with open({path}) as file:
                self.late = int(file.read())
        return [self.late if self.t > 2500 else 0]
    def update(self, ranking, observation):
        pass
"""


@pytest.mark.parametrize("speed", [1e-6, 1e6])
@pytest.mark.parametrize(("path", "read_at"), [(PATHS[0], 1), (PATHS[1], 2400), (PATHS[2], 1)])
def test_an_edit_behind_a_computed_path_is_refused_though_it_matters_late(
    path, read_at, speed, monkeypatch
):
    for name in ("time.monotonic", "cascade_gym._engine.stepwise.perf_counter"):
        monkeypatch.setattr(name, lambda: speed * time.perf_counter())
    scope = {"__name__": "__main__", "HERE": Path.cwd(), "os": os}
    exec(LATE.format(path=path, read_at=read_at), scope)
    play = partial(compare, agents=scope["Late"], horizon=2510, attraction=RATES, out="out", runs=1)
    Path("sub").mkdir()
    Path("sub/v.txt").write_text("0")
    play()
    Path("sub/v.txt").write_text("1")
    with pytest.raises(ValueError, match="no longer gives the stored result"):
        play(runs=2)
    Path("sub/v.txt").write_text("0\n")
    assert play().regret.tolist() == [0]


@pytest.mark.slow
def test_a_dask_worker_with_a_stale_copy_or_another_release(monkeypatch):
    distributed = pytest.importorskip("distributed")
    for home, best in (("caller", 0.9), ("worker", 0.3)):
        Path(home).mkdir()
        Path(home, "items.csv").write_text(ITEMS.format(best))
        Path(home, "first.txt").write_text(str(int(best > 0.5)))
    scope = {"__name__": "__main__", "Path": Path}
    exec(LATE.format(path='Path("~/first.txt").expanduser()', read_at=5), scope)

    def become_another_release():
        sys.modules["cascade_gym"].__version__ = "0.0.1"
        sys.modules["cascade_gym.experiments._workers.parcel"] = None  # nothing can be unpickled

    monkeypatch.setenv("HOME", str(Path("worker").resolve()))
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        monkeypatch.setenv("HOME", str(Path("caller").resolve()))
        play = partial(compare, jobs=None, scheduler=client)
        with pytest.raises(RuntimeError, match=r"The file ~/items\.csv is not as it was"):
            play(agents="random", attraction="~/items.csv")
        with pytest.raises(RuntimeError, match=r"The file ~/first\.txt is not as it was"):
            play(agents=scope["Late"])
        client.run(become_another_release)
        with pytest.raises(RuntimeError, match=rf"0\.0\.1, .* has {cascade_gym.__version__}"):
            play(agents="random")
