"""Small random programs give Python's result when compiled, or an error that names a line."""

import copy
import math
import warnings
from collections import Counter

import numpy as np
import pytest

from cascade_agents import CompiledAgent

# Each kind of expression: its simplest forms, and forms with {kinds} to fill in.
GRAMMAR = {
    "whole": (
        ["0", "1", "2", "3", "-1", "self.i", "self.j", "self.horizon", "k", "ranking[0]"],
        [
            *(f"({{whole}} {sign} {{whole}})" for sign in ("+", "-", "*", "//", "%", "&")),
            "({whole} ** 3)", "(2 ** abs({small}))", "({whole} << {small})", "({whole} >> {small})",
            "(-{whole})", "abs({whole})", "max({whole}, {whole})", "int({float})", "round({float})",
            "math.ceil({float})", "({whole} + {truth})", "self.u[{small}]", "{mask}.sum()",
            "np.argmax({array})", "len({part})", "({whole} if {truth} else {whole})",
        ],
    ),
    "small": (["0", "1", "2", "-1", "3", "k", "self.j", "observation[0]"], ["(self.j - {small})"]),
    "float": (
        ["0.0", "0.5", "-1.5", "2.0", "self.x", "self.y", "self.a[2]", "z"],
        [
            *(f"({{float}} {sign} {{number}})" for sign in ("+", "-", "*", "/", "//", "%", "**")),
            "({whole} / {whole})", "({float} * {whole} ** {small})", "({float} + 2 ** -{small})",
            "math.sqrt({number})", "math.log({number})", "math.exp({float})", "abs({float})",
            "min({float}, {float})", "max({float}, {float})", "self.a[{small}]", "{part}.sum()",
            "{array}.max()", "({array} @ {array})", "self.m[{small}, {small}]",
        ],
    ),
    "number": (["self.x", "self.i", "2"], ["{float}", "{whole}"]),
    "truth": (
        ["self.flag", "(observation[1] == 2)", "(self.x > 0)"],
        [
            "({float} < {float})", "({whole} == {whole})", "(not {truth})", "({truth} and {truth})",
            "({truth} | {truth})", "{mask}.any()", "{mask}[{small}]",
        ],
    ),
    "array": (
        ["self.a", "self.b", "self.a[::-1]", "self.m[1]", "self.m[:, 0]"],
        [
            *(f"({{array}} {sign} {{array}})" for sign in "+-*/"),
            "({array} * {float})", "({array} * {mask})", "({array} + self.u)", "({array} ** 2)",
            "np.where({mask}, {array}, {float})", "np.maximum({array}, {float})",
            "np.cumsum({array})", "{array}[self.u]",
        ],
    ),
    "part": (
        ["self.a[1:]", "self.a[:-1]", "self.b[:2]", "self.a[ranking]"],
        ["{array}[{small}:]", "{array}[:{small}]", "{array}[{mask}]", "{array}"],
    ),
    "mask": (["self.s", "(self.u > 1)"], ["({array} > {float})", "(~{mask})", "({mask} + {mask})"]),
    "change": (["+=", "-=", "*=", "="], []),
}  # fmt: skip
STATEMENTS = [
    "self.i {change} {whole}", "self.j = {small}", "k = {small}", "self.x {change} {float}",
    "self.y = {float}", "z = {float}", "self.flag = {truth}", "self.a[:] {change} {array}",
    "self.a += {array}", "self.b *= {array}", "self.a[1:] {change} self.a[:-1]",
    "self.a[{small}:] {change} {part}", "self.a[{small}] {change} {number}",
    "self.a[{mask}] {change} {float}", "self.b[ranking] {change} {part}",
    "self.a[self.u] {change} {array}", "self.u[{small}] = {number}", "self.u += {mask}",
    "self.u[ranking] += observation == 2", "self.m += self.m.T", "self.m[{small}] -= {array}",
    # Without the copy, NumPy overwrites the entry where a row and a column cross before reading it.
    "self.m[:, {small}] {change} {array}.copy()", "self.s &= {mask}", "self.s[{small}] = {truth}",
]  # fmt: skip
HEADS = ["if {truth}:", "if {truth}:", "for k in range({small}):", "for z in {part}:"]
FIELDS = ("i", "j", "x", "y", "flag", "a", "b", "u", "s", "m")


def pick(rng, options):
    return options[rng.integers(len(options))]


def fill(rng, form, depth):
    while "{" in form:
        kind = form[form.index("{") + 1 : form.index("}")]
        simple, compound = GRAMMAR[kind]
        deeper = compound and depth and rng.random() < 0.6
        chosen = fill(rng, pick(rng, compound), depth - 1) if deeper else pick(rng, simple)
        form = form.replace(f"{{{kind}}}", chosen, 1)
    return form


def program(rng):
    # On some paths, z is never set.
    lines = ["k = 1", "if self.j != 2:", "    z = 0.25"]
    for _ in range(4):
        indent = ""
        if rng.random() < 0.35:
            lines.append(fill(rng, pick(rng, HEADS), 1))
            indent = "    "
        lines.append(indent + fill(rng, pick(rng, STATEMENTS), 2))
    return "def update(self, ranking, observation):\n" + "".join(f"    {each}\n" for each in lines)


def state(rng):
    def floats(*shape):
        return rng.choice(
            [0.0, 1.0, -2.0, 0.3, 7.5, 1e200], shape, p=[0.1, 0.2, 0.2, 0.24, 0.24, 0.02]
        )

    return {
        "i": pick(rng, [0, 1, 2, 5, -3, 11, 2**31, 2**62]),
        "j": int(rng.integers(-2, 4)),
        "x": float(floats()),
        "y": float(floats()),
        "flag": bool(rng.integers(2)),
        "a": floats(4),
        "b": floats(4),
        "u": rng.integers(-1, 4, 4),
        "s": rng.random(4) < 0.5,
        "m": floats(4, 4),
    }


def compare(seed):
    """How each of a program's starting states ended."""
    rng, namespace = np.random.default_rng(seed), {"np": np, "math": math, "__name__": "__main__"}
    source = program(rng)
    exec(source, namespace)
    first, update = state(rng), namespace["update"]
    methods = {"prepare": lambda self: vars(self).update(first), "act": lambda self: (0, 1)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        agent = type("Random", (CompiledAgent,), methods | {"update": update})(4, 2)
    if caught:
        (warning,) = caught
        assert "at line" in str(warning.message), source
        return ["in Python"]

    outcomes = []
    for _ in range(60):
        start, ranking, observation = (
            state(rng),
            rng.permutation(4)[:2],
            pick(rng, [[1, 2], [2, 0], [1, 1]]),
        )
        plain = type("Plain", (), {"horizon": agent.horizon})()
        vars(plain).update(copy.deepcopy(start))
        vars(agent).update(copy.deepcopy(start))
        try:
            agent.update(ranking, observation)
        except ValueError as error:
            assert "That was at line" in str(error), source  # noqa: PT017
            outcomes.append("error")
            continue
        with warnings.catch_warnings(action="ignore"):
            update(plain, ranking, np.array(observation))  # which must not fail either
        for name in FIELDS:
            ours, theirs = getattr(agent, name), getattr(plain, name)
            if np.asarray(ours).dtype.kind == "f":
                np.testing.assert_allclose(ours, theirs, 1e-12, err_msg=f"{name}\n{source}{start}")
            else:
                assert np.array_equal(ours, theirs), f"{name}\n{source}{start}"
        outcomes.append("equal")
    return outcomes


@pytest.mark.parametrize(
    "seeds",
    [
        range(3),
        *(pytest.param(range(at, at + 20), marks=pytest.mark.slow) for at in (100, 200, 300)),
    ],
    ids=str,
)
def test_compiled_programs_do_what_python_does(seeds):
    outcomes = Counter(each for seed in seeds for each in compare(seed))
    # Refusing or failing at everything would also keep the promise.
    assert outcomes["in Python"] <= len(seeds) / 5
    assert outcomes["equal"] > outcomes["error"] > 0
