import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from cascade_gym._cli._output import forgiving_streams
from cascade_gym._cli.inspect import command


def inspect(*arguments, charset="utf-8"):
    app = typer.Typer()
    app.command()(forgiving_streams()(command))  # as main() runs it
    result = CliRunner(charset).invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return [" ".join(line.split()) for line in result.output.splitlines()]


def test_click_rates(write):
    lines = inspect(write("March\nname;Clicks;Views;Note\nTea;1;10;\nCoffee;3;10;x\n"), "--top", 1)
    assert {
        "Read as attraction",
        "Format utf-8 text, separated by semicolons",
        "Skipped the text above the table (line 1)",
        "Columns name = 'name', clicks = 'Clicks', impressions = 'Views'",
        "Not used 'Note'",
        "Items 2",
    } <= set(lines)
    assert lines[-1] == "Coffee 0.3"


def test_ratings(write):
    path = write("Leser,item,rating\na,7,5\nb,7,3\nb,8,1\nc,7,4\nc,7,4\n")
    lines = inspect(path, "--set", "columns=user:Leser", "--set", "threshold=2")
    assert {
        "Users 3",
        "Ratings 4, from 1 to 5",
        "Likes 3 (75.0%): ratings above 2",
        "Repeated 1 of the rows; a pair's highest counts",
        "7 3 100.0%",
    } <= set(lines)


def test_other_kinds(write, place, tmp_path):
    assert "Items 9, of which 8 are rated" in inspect(place("ml-100k", zipped=True))
    assert "Read as items" in inspect(write("id,title,genres\n1,Up,Comedy\n"))
    both = write("id,x,y,ctr\n1,0.3,0.4,0.1\n")
    assert "Read as attraction" in inspect(both)
    assert "Features 2, with norms up to 0.5" in inspect(both, "--as", "features")
    np.save(tmp_path / "features.npy", np.eye(3))
    assert "Features 3, with norms up to 1" in inspect(tmp_path / "features.npy")


def test_names_stay_text(write):
    path = write("id,name,ctr,\x1b[2J\n1,[bold]a[/x]\x1b[31m :smile: é,0.5,\n")
    lines = inspect(path)
    assert lines[-1] == r"1 [bold]a[/x]\x1b[31m :smile: é 0.5"
    assert "\x1b" not in "".join(lines)
    assert r"\xe9" in inspect(path, charset="ascii")[-1]


def test_unknown_setting(write):
    with pytest.raises(ValueError, match="Did you mean 'encoding'"):
        inspect(write("name,ctr\na,0.1\n"), "--set", "encodng=gbk")
