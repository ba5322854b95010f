"""Every public class documents its arguments and has an example. pytest runs those as doctests."""

import doctest
import enum
import inspect
import re
from importlib import import_module

import pytest

MODULES = [
    "cascade_gym",
    "cascade_gym.wrappers",
    "cascade_gym.wrappers.vector",
    "cascade_gym.rl",
    "cascade_agents",
]
CLASSES = [
    pytest.param(member, id=f"{module.__name__}.{name}")
    for module in map(import_module, MODULES)
    for name in module.__all__
    if inspect.isclass(member := getattr(module, name))
]


def test_every_module_has_classes_to_check():
    assert {each.id.rpartition(".")[0] for each in CLASSES} == set(MODULES)


@pytest.mark.parametrize("cls", CLASSES)
def test_the_docstring_names_every_argument(cls):
    section = re.search(r"(?m)^Args:\n((?: +.*\n?)+)", inspect.cleandoc(cls.__doc__ or ""))
    assert section, "The docstring has no Args section."
    if not issubclass(cls, enum.Enum):
        parameters = inspect.signature(cls).parameters.values()
        named = {each.name for each in parameters if each.kind is not each.VAR_KEYWORD}
        assert not named - set(re.findall(r"\w+", section[1]))


@pytest.mark.parametrize("cls", CLASSES)
def test_the_docstring_has_an_example_whose_result_is_checked(cls):
    examples = doctest.DocTestParser().get_examples(cls.__doc__ or "")
    assert any(example.want and not example.options.get(doctest.SKIP) for example in examples)
