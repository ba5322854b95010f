"""The places where a user's code can keep a value from one run to the next."""

import dis
import inspect
from collections.abc import Callable
from functools import lru_cache, partial
from types import CodeType, MethodType
from typing import Any, NamedTuple


class Variable(NamedTuple):
    """A name in a module's globals, or an attribute of a class, a function or a closure's cell."""

    name: str
    place: tuple[int, str]  # the same whichever code reaches it
    get: Callable[[], Any]
    put: Callable[[Any], object]
    is_read: bool = True  # False for a log or a counter, which the code only adds to

    @classmethod
    def of(cls, owner: Any, attribute: str, name: str = "") -> "Variable":
        def get() -> Any:
            if isinstance(owner, dict | type):
                return _contents(owner).get(attribute)
            return getattr(owner, attribute, None)

        put = owner.__setitem__ if isinstance(owner, dict) else partial(setattr, owner)
        return cls(name or attribute, (id(owner), attribute), get, partial(put, attribute))

    @classmethod
    def of_new_names(cls, owner: dict[str, Any] | type) -> "Variable":
        """Stands for all the globals or class attributes that do not exist yet."""
        known = set(_contents(owner))

        def get() -> dict[str, Any]:
            new = {name: _contents(owner)[name] for name in _contents(owner).keys() - known}
            return {k: v for k, v in new.items() if k[:2] != "__" and not inspect.ismodule(v)}

        def put(values: dict[str, Any]) -> None:
            for name in get():
                owner.pop(name) if isinstance(owner, dict) else delattr(owner, name)
            for name, value in values.items():
                cls.of(owner, name).put(value)

        return cls("", (id(owner), ""), get, put)


def is_code(value: Any) -> bool:
    plain = inspect.isclass(value) or inspect.isroutine(value) or isinstance(value, property)
    return plain and not isinstance(value, MethodType | partial)


@lru_cache(maxsize=1024)
def names_read(code: CodeType) -> frozenset[str]:
    """All that it names, except in order to write, as in `n += 1`, `a[i] = x` or `a.append(x)`."""

    def start(step: Any) -> tuple[int | None, int | None]:
        return step.positions.lineno, step.positions.col_offset

    steps = list(dis.get_instructions(code))
    stores = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR", "STORE_SUBSCR")
    writes = {
        start(step)
        for step in steps
        if step.opname in stores
        or (step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in ("append", "extend"))
    }
    read: list[Any] = []
    for step in steps:
        if isinstance(step.argval, CodeType):
            read += names_read(step.argval)
        elif start(step) not in writes or None in start(step):
            read += step.argval if isinstance(step.argval, tuple) else [step.argval]
    return frozenset(each for each in read if isinstance(each, str))


def _contents(owner: dict[str, Any] | type) -> Any:
    return owner if isinstance(owner, dict) else vars(owner)
