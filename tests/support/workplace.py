"""A scratch folder with a user's agents in it, and the command line, run in this process."""

import sys
import warnings
from types import SimpleNamespace

import pytest

from cascade_gym._cli import main
from cascade_gym._datasets import download
from cascade_gym.experiments import plots

USERS_AGENTS = '''
import os
import time
from pathlib import Path

from cascade_agents import Agent
from cascade_gym import TabularEnv


class Shuffler(Agent):
    def __init__(self, n_items, list_size, seed=0, pool=20):
        super().__init__(n_items, list_size, seed=seed)
        self.pool = pool

    def act(self):
        return self.rng.permutation(self.pool)[: self.list_size]

    def update(self, ranking, observation):
        pass


class Fragile(Shuffler):
    """Fails with a pool of 13 for as long as the file `broken` exists."""

    def act(self):
        if self.pool == 13 and Path("broken").exists():
            raise RuntimeError("unlucky")
        return super().act()


class Crasher(Shuffler):
    def act(self):
        os._exit(3)


class Doomed(Shuffler):
    """Ends its process for as long as the file `broken` exists."""

    def act(self):
        return os._exit(3) if Path("broken").exists() else super().act()


class Shop(TabularEnv):
    """Three wares."""

    def __init__(self, best=0.5, **common):
        super().__init__(**{"attraction": [best, 0.2, 0.1], "list_size": 1, **common})


class Waiter(Shuffler):
    """With a pool of 13, plays on slowly for as long as the file `wait` exists."""

    def act(self):
        if self.pool == 13 and Path("wait").exists():
            Path(f"waiting-{os.getpid()}").touch()
            time.sleep(0.2)
        return super().act()


class Threads(Shuffler):
    def act(self):
        from threadpoolctl import threadpool_info

        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        return super().act()
'''


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """An empty current folder but for mine.py, with no data sets and no way to download them."""

    def refuse(dataset, folder):
        raise OSError(f"Could not download {dataset}: <offline>.")

    (tmp_path / "mine.py").write_text(USERS_AGENTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(download, "download", refuse)
    monkeypatch.setenv("CASCADE_GYM_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("CASCADE_GYM_CACHE", str(tmp_path / "cache"))
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of the time of a small comparison."""
    monkeypatch.setattr(plots, "draw_comparison", lambda *arguments: None)


def exit_code(monkeypatch, argv):
    """Runs the command line in this process."""
    monkeypatch.setattr(sys, "argv", argv)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # main() sets it
    with pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `cascade-gym` with the given words."""

    def run(*words):
        code = exit_code(monkeypatch, ["cascade-gym", *" ".join(words).split()])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
