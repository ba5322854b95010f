"""What holds for every command: help, encodings, closed pipes and running out of memory."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cascade_gym
from cascade_gym._cli import build_app

COMMANDS = [command.name for command in build_app().registered_commands]


def test_version(cli):
    result = cli("--version")
    assert (result.code, result.out) == (0, f"cascade-gym {cascade_gym.__version__}\n")


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_h_is_help(cli, command):
    short = cli(command, "-h")
    assert (short.code, short.out) == (0, cli(command, "--help").out)
    assert short.out.startswith("Usage:")


@pytest.mark.parametrize(
    ("encoding", "words", "code", "shown"),
    [
        ("cp1252", "list", 0, "kl-ucb"),
        ("ascii", "list lin-ucb", 0, "Lambda^-1"),
        ("cp1252", "list ucb1", 0, "sqrt"),
        ("ascii", "compare --agents mine:Shuffler --horizon 9 --runs 2 --jobs 1", 0, "+/-"),
        ("cp1252", "inspect rates.csv", 0, r"Zoë \u732b"),
        ("ascii", "compare --env linear --set dim=2000 --set n_items=1e6", 1, "n_items x dim"),
        ("utf-8", "inspect \udcff.csv", 1, r"\udcff.csv"),
        ("cp1252", "猫", 2, r"\u732b"),
        *(("cp437", f"{command} --help", 0, "Usage") for command in COMMANDS),
    ],
)
def test_any_encoding_prints(cli, write, monkeypatch, no_plots, encoding, words, code, shown):
    write("item,ctr\nZoë 猫,0.5\nb,0.1\n", "rates.csv")
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert cli(words).code == code
    assert shown in (err if code else out).buffer.getvalue().decode(encoding)


def run_into(stdout, *options):
    command = [sys.executable, *options, "-c", "from cascade_gym._cli import main; main()"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    return subprocess.run(
        [*command, "--version"], stdout=stdout, stderr=subprocess.PIPE, env=buffered, timeout=120
    )


@pytest.mark.parametrize("options", [[], ["-u"]])
def test_a_closed_pipe_ends_the_program_quietly(options):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        assert run_into(pipe, *options).stderr == b""


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_cannot_be_written_is_one_error():
    with open("/dev/full", "wb") as full:
        result = run_into(full)
    assert (result.returncode, result.stderr) == (1, b"Error: [Errno 28] No space left on device\n")


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("cascade_gym._cli.list._list_all", lambda: np.empty(2**57))
    result = cli("list")
    assert result.code == 1
    (line,) = result.err.splitlines()
    assert line.startswith("Error: Out of memory (Unable to allocate 1.00 EiB")
