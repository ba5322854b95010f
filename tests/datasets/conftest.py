import shutil
import socket
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from cascade_gym._datasets import download, movielens

GENRES = ["Action", "Children's", "Sci-Fi"]


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Folders of the test's own, and downloads aimed at a local port where nothing listens."""
    monkeypatch.setenv("CASCADE_GYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CASCADE_GYM_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(movielens, "_in_memory", {})
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setattr(download, "BASE_URL", f"http://127.0.0.1:{unused.getsockname()[1]}/")
        yield


@pytest.fixture
def rated():
    """A small environment of ratings."""

    def make(ratings=None, **settings):
        settings = {"dim": 1, "list_size": 1} | settings
        return gym.make("Cascade-MovieLens-v0", ratings=ratings, **settings).unwrapped

    return make


@pytest.fixture(scope="session")
def layouts():
    """One invented data set in each official layout: {data set: {file name: bytes}}."""
    rng = np.random.default_rng(0)
    movies = [(3 * i + 1, f'"Café" n°{i}: A, B (199{i})', GENRES[i % 3 :][:2]) for i in range(9)]
    ratings = [
        (user, movie, rng.integers(1, 6), 0)
        for user in range(1, 21)
        for movie, _, _ in movies[:-1]  # the last is listed but never rated
        if rng.random() < 0.7
    ]

    def lines(separator, rows, encoding="latin-1", end="\n"):
        return "".join(separator.join(map(str, row)) + end for row in rows).encode(encoding)

    def modern(end):
        quoted = [(id_, '"' + t.replace('"', '""') + '"', "|".join(g)) for id_, t, g in movies]
        header = ("userId", "movieId", "rating", "timestamp")
        return {
            "ratings.csv": lines(",", [header, *ratings], end=end),
            "movies.csv": lines(",", [("movieId", "title", "genres"), *quoted], "utf-8", end),
        }

    flagged = [(id_, t, "", "", "", *(int(n in g) for n in GENRES)) for id_, t, g in movies]
    return {
        "ml-1m": {
            "ratings.dat": lines("::", ratings),
            "movies.dat": lines("::", [(id_, t, "|".join(g)) for id_, t, g in movies]),
        },
        "ml-100k": {
            "u.data": lines("\t", ratings),
            "u.item": lines("|", flagged),
            "u.genre": lines("|", [(name, i) for i, name in enumerate(GENRES)]) + b"\n",
        },
        "ml-latest-small": modern("\r\n"),
        "ml-25m": modern("\n"),
    }


@pytest.fixture
def place(layouts, tmp_path):
    """Puts a data set into the data folder, as a folder or a zip."""

    def put(dataset, zipped=False):
        folder = tmp_path / ("unpacked" if zipped else "data") / dataset
        folder.mkdir(parents=True)
        for name, content in layouts[dataset].items():
            (folder / name).write_bytes(content)
        if not zipped:
            return folder
        return Path(shutil.make_archive(tmp_path / "data" / dataset, "zip", folder.parent, dataset))

    return put
