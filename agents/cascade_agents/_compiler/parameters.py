"""Parameters that a class declares as annotated attributes, as in `c: float = 1.5`."""

import copy
import inspect
import reprlib
from functools import lru_cache
from inspect import Parameter, Signature
from math import inf
from typing import Any, ClassVar

import numpy as np

from cascade_agents._compiler import values
from cascade_agents._compiler.ownership import OUR_PACKAGES, has_own_constructor


class _WithDeclared:
    """A class's signature, with its declared parameters in the place of `**parameters`."""

    def __get__(self, instance: Any, cls: Any) -> Signature | None:
        if instance is not None or "parameters" not in inspect.signature(cls.__init__).parameters:
            return None
        _self, *own, _rest = inspect.signature(cls.__init__).parameters.values()
        names = {each.name for each in own}
        return Signature([*own, *(p for p in declared(cls).values() if p.name not in names)])


class Declares:
    """A base whose `__init__` takes `**parameters` and hands them to `_take`."""

    __signature__: ClassVar[Any] = _WithDeclared()

    def prepare(self) -> None:
        """Override this method to check the parameters and to create arrays.

        It runs once, in plain Python, before the first round.
        """

    def _take(self, given: dict[str, Any]) -> None:
        label, known = type(self).__name__, declared(type(self))
        for name in given:
            refuse_unannotated(type(self), name)
            values.one_of(f"{label} parameter", name, known)
        for name, each in known.items():
            value = given.get(name, vars(self).get(name, each.default))
            if value is not each.empty:
                vars(self)[name] = _checked(name, each.annotation, value)
            elif not has_own_constructor(self):
                raise ValueError(f"{label} needs a value for {name}. Pass it as a keyword.")


def declared(cls: type) -> dict[str, Parameter]:
    return {
        name: Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=getattr(cls, name, Parameter.empty),
            annotation=kind,
        )
        for name, kind in _annotations(cls).items()
    }


def refuse_unannotated(cls: Any, name: str) -> None:
    """`c = 1.5` looks like a parameter, but only `c: float = 1.5` is one."""
    if not (isinstance(cls, type) and issubclass(cls, Declares)) or name in declared(cls):
        return
    our_bases = [each for each in cls.__mro__ if each.__module__.partition(".")[0] in OUR_PACKAGES]
    is_setting_of_a_base = any(hasattr(base, name) for base in our_bases)
    if hasattr(cls, name) and not is_setting_of_a_base:
        value = getattr(cls, name)
        if not callable(value):
            raise ValueError(
                f"{cls.__name__}.{name} is not a parameter. To make it one, annotate it: "
                f"{name}: {type(value).__name__} = {reprlib.repr(value)}"
            )


@lru_cache(maxsize=256)
def _annotations(cls: type) -> dict[str, Any]:
    """Annotating a setting of the base class, such as `monotone`, declares nothing."""
    annotations: dict[str, Any] = {}
    settings = {"n_items", "list_size", "horizon", "features", "order", "seed", "rng"}
    for own in map(inspect.get_annotations, reversed(cls.__mro__)):
        annotations |= own
        settings |= {name for name, kind in own.items() if "ClassVar" in str(kind)}
    return {
        name: kind
        for name, kind in annotations.items()
        if name not in settings and not name.startswith("_")
    }


def _checked(name: str, annotation: Any, value: Any) -> Any:
    kind = getattr(annotation, "__name__", annotation)  # it is text under `from __future__`
    if value is None:
        return None
    if kind == "float":
        return (
            value if isinstance(value, float) and abs(value) == inf else values.number(name, value)
        )
    if kind == "int":
        return values.integer(name, value, -inf)
    if kind == "bool" and value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    # A copy, so that no run changes another's or the class's default.
    return copy.deepcopy(value) if isinstance(value, np.ndarray | list | dict) else value
