import pytest

from cascade_gym.experiments._plan.config import read_config

STUDY = '[set]\ngenre = "Comédie"\ncolumns = { item = "Code" }\nwoful.variant = "basic"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_study_however_it_was_saved(encoding, end, write):
    config = read_config(write(STUDY.replace("\n", end).encode(encoding)))
    settings = {"genre": "Comédie", "columns": {"item": "Code"}, "woful.variant": "basic"}
    assert config["set"] == settings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('out = "C:\\data"\n', "single quotes"),
        ("runs\xa0= 2\n", r"runs\\xa0"),
        ('out = "Чай"'.encode("cp1251"), r"line 1: .*Save it as UTF-8\.$"),
    ],
)
def test_errors_name_the_cause(content, message, write):
    with pytest.raises(ValueError, match=message):
        read_config(write(content))
