"""Lets machine code call a rule's functions by address, without knowing the rule's type.

So a rule is compiled once for all its uses, and so is each loop or entry that calls rules.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numba

from cascade_agents._compiler.addresses import compile_together
from cascade_agents._compiler.jit import DISABLED, entry
from cascade_agents._compiler.rules import Layout

# A function of a rule, and examples of the arguments that follow the rule.
Job = tuple[Callable[..., Any], tuple[Any, ...]]


class Closures(NamedTuple):
    """Functions of one rule. `call` and `call_for_pair` take one of `code`, and `data`.

    Attributes:
        code: Each function's address, by name; in Python, the function itself.
        data: The rule's address, which holds while this object lives; in Python, the rule itself.
    """

    code: dict[str, Any]
    data: Any
    layout: Layout | None = None
    alive: Any = None

    @classmethod
    def compile(
        cls, rule: Any, jobs: Mapping[str, Job], sources: tuple[Path, ...] = ()
    ) -> "Closures":
        """Compile the jobs together, so that what they share becomes machine code only once."""
        if DISABLED:
            return cls.in_python(rule, jobs)
        kind = numba.typeof(rule)
        typed = [(job, (kind, *map(numba.typeof, examples))) for job, examples in jobs.values()]
        code = dict(zip(jobs, compile_together(typed, sources), strict=True))
        return cls(code, None, Layout(kind)).on(rule)

    @classmethod
    def in_python(cls, rule: Any, jobs: Mapping[str, Job]) -> "Closures":
        return cls({name: function for name, (function, _) in jobs.items()}, rule)

    def on(self, rule: Any) -> "Closures":
        """The same functions on another rule of exactly the same types."""
        if self.layout is None:
            return Closures(self.code, rule)
        memory = self.layout.of(rule)
        return Closures(self.code, memory.ctypes.data, self.layout, (rule, memory))

    @property
    def interpreted(self) -> bool:
        return self.layout is None

    def caller(self, function: Any, *examples: Any, sources: tuple[Path, ...] = ()) -> Any:
        """A function that calls these, in machine code if they are. See `entry`."""
        if self.interpreted and not DISABLED:
            return function
        return entry(function, *examples, sources=sources)
