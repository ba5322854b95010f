"""Plays the zoo, and rewrites the results that ship with it and those in docs/leaderboard.md.

python benchmarks/leaderboard.py [AGENT ...]

It needs MovieLens 1M, and downloads it if it is not here.
"""

import argparse
from contextlib import nullcontext
from pathlib import Path

import leaderboard_page
from cascade_gym._leaderboard import shipped
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._workers.execute import Workers, execute


def regenerate(agents: list[str], jobs: int | None, out: Path | None) -> None:
    plans = [(place, runs) for agent in agents for place, runs in shipped.plans(agent).items()]
    with Folder(out, {"command": "zoo"}) if out else nullcontext() as folder:
        workers = Workers(jobs, None, progress=True, announce=True)
        execution = execute([run for _, runs in plans for run in runs], folder, workers)
    if execution.failures:
        raise SystemExit(execution.failure_summary())
    fresh = [shipped.Result.of(execution.of(runs), name, quick) for (quick, name), runs in plans]
    others = set(shipped.agent_names()) - set(agents)
    shipped.write(fresh + [each for each in shipped.read() if each.agent in others])
    leaderboard_page.rewrite()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="*", default=shipped.agent_names(), help="default: all")
    parser.add_argument("--jobs", type=int, help="worker processes; default: one per core")
    parser.add_argument("--out", type=Path, help="a folder that keeps the runs, to resume from")
    regenerate(**vars(parser.parse_args()))
