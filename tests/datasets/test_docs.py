import re
import shlex
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from cascade_gym._base import limits
from cascade_gym._cli import build_app

PAGE = (Path(__file__).parents[2] / "docs/data.md").read_text(encoding="utf-8")


def test_the_walk_from_a_spreadsheet_to_a_plot(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1], "items.csv")
    (inspect, shown), (compare, _) = re.findall(r"\$ cascade-gym (.*?)\n(.*?)```", PAGE, re.DOTALL)
    app, runner = build_app(), CliRunner()
    assert runner.invoke(app, shlex.split(inspect)).output.split() == shown.split()
    assert runner.invoke(app, [*shlex.split(compare), "--jobs", "1"]).exit_code == 0
    assert Path("results/shop/regret.png").exists()
    summary = pd.read_csv("results/shop/summary.csv", index_col="agent")
    assert summary.regret_mean.idxmin() == "ts"


def test_the_stated_limits_are_the_real_ones():
    section = PAGE.partition("## Limits")[2].partition("\n## ")[0]
    stated = [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert re.findall(r"\| ([\d,]+) \|$", section, re.MULTILINE) == stated
