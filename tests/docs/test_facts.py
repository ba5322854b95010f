"""What the manual lists is what the code has."""

import re
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import cascade_agents
import cascade_gym
import manual
from cascade_gym._base import limits
from cascade_gym.envs._registration import ENVIRONMENTS


def public_modules():
    for package in (cascade_gym, cascade_agents):
        folder = Path(package.__file__).parent
        for path in folder.rglob("*.py"):
            parts = path.relative_to(folder.parent).with_suffix("").parts
            name = ".".join(parts).removesuffix(".__init__")
            if "._" not in name and "\n__all__" in path.read_text("utf-8"):
                yield import_module(name)


def test_the_reference_lists_every_public_class_and_function_once():
    listed = []
    for directive in re.findall(r"(?s)currentmodule:: (.*?)```", manual.read("docs/reference.md")):
        module = import_module(directive.split()[0])
        listed += [getattr(module, name) for name in re.findall(r"(?m)^ +(\w+)$", directive)]
    public = [getattr(module, name) for module in public_modules() for name in module.__all__]
    assert set(listed) == set(filter(callable, public))
    assert len(listed) == len(set(listed))


def test_the_readme_links_to_every_page():
    readme = manual.read("README.md")
    assert [page for page in manual.PAGES[1:] if f"]({page})" not in readme] == []


@pytest.mark.usefixtures("workplace")
def test_the_walk_from_a_spreadsheet_to_a_plot(cli):
    page = "docs/data.md"
    Path("items.csv").write_text(manual.code_in(page, "csv")[0])
    inspect, compare, *_ = (
        code.removeprefix("cascade-gym").replace("\\\n", "") for code in manual.code_in(page, "sh")
    )
    assert cli(inspect).out.split() == manual.code_in(page, "text")[0].split()
    assert cli(compare, "--jobs 1").code == 0
    assert Path("results/shop/regret.png").exists()
    summary = pd.read_csv("results/shop/summary.csv", index_col="agent")
    assert summary.regret_mean.idxmin() == "ts"


def test_the_stated_limits_are_the_real_ones():
    real = [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert re.findall(r"(?m)\| ([\d,]+) \|$", manual.read("docs/limits.md")) == real


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_every_environment_is_listed_with_its_default_agents(name):
    environment = ENVIRONMENTS[name]
    assert re.search(rf"`{environment.id}`.* `{name}` ", manual.read("docs/environments.md"))
    agents = ", ".join(f"`{agent}`" for agent in environment.default_agents)
    assert re.search(rf"`{name}`.* \| {agents} \|", manual.read("docs/experiments.md"))


def test_every_agent_is_counted_and_described():
    names = cascade_agents.names()
    assert f" {len(names)} agents" in manual.read("README.md")
    assert [name for name in names if f"`{name}`" not in manual.read("docs/agents.md")] == []


@pytest.mark.parametrize("page", manual.PAGES)
def test_no_formula_stands_in_a_table(page):
    assert re.findall(r"(?m)^\|.*[$√].*", manual.read(page)) == []
