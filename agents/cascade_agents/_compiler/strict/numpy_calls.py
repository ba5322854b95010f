"""The review of NumPy's functions, of arrays' methods, and of a Generator's draws.

Numba has its own version of each, which often checks less. The tests hold all these against NumPy.
"""

from typing import Any

import numpy as np
from numba.core import types

from cascade_agents._compiler.strict import guards
from cascade_agents._compiler.strict.arithmetic import refuse_out, require_writable
from cascade_agents._compiler.strict.dtypes import check_result_type
from cascade_agents._compiler.strict.origins import Origin
from cascade_agents._compiler.strict.steps import Step, element
from cascade_agents._compiler.strict.storing import check_conversion

NUMPY_NAMES = """
    all allclose amax amin any append arange argmax argmin argpartition argsort argwhere around
    array array_equal asarray ascontiguousarray astype atleast_1d atleast_2d average bincount
    column_stack concatenate convolve copy count_nonzero cumprod cumsum delete diag diff digitize
    dot empty empty_like expand_dims eye fill fill_diagonal finfo flatnonzero flatten flip fliplr
    flipud full full_like hstack identity iinfo interp intersect1d isclose isin isneginf isposinf
    item kron linspace logspace max mean median min nan_to_num nanargmax nanargmin nanmax nanmean
    nanmedian nanmin nanprod nanstd nansum nanvar nonzero ones ones_like outer partition percentile
    prod ptp quantile ravel repeat reshape roll round searchsorted setdiff1d shape size sort stack
    std sum take trace transpose tri tril triu union1d unique var vdot vstack where zeros zeros_like
""".split()  # noqa: SIM905
LINALG_NAMES = """
    cholesky det eigh eigvalsh inv lstsq matrix_power norm pinv qr slogdet solve svd
""".split()  # noqa: SIM905
FUNCTIONS = {getattr(np, name): name for name in NUMPY_NAMES if hasattr(np, name)}
FUNCTIONS |= {getattr(np.linalg, name): name for name in LINALG_NAMES}

# A function's first parameters, and then each guard with the parameters that it is given.
Conditions = tuple[Any, ...]

_NO_NAN: Conditions = ("a", (guards.no_nan, "a"))
_FINITE: Conditions = ("a", (guards.all_finite, "a"))
_FINITE_ENDS: Conditions = ("start stop", (guards.all_finite, "start"), (guards.all_finite, "stop"))
_BOTH_WITHOUT_NAN: Conditions = ("ar1 ar2", (guards.no_nan, "ar1"), (guards.no_nan, "ar2"))
_CONDITIONS: dict[str, Conditions] = {
    "argpartition": _NO_NAN,
    "average": ("a axis weights", (guards.same_shape, "a weights")),
    "bincount": ("x", (guards.none_negative, "x")),
    "delete": ("arr obj", (guards.can_delete, "arr obj")),
    "digitize": ("x bins", (guards.no_nan, "x"), (guards.no_nan, "bins")),
    "interp": ("x xp", (guards.no_nan, "x"), (guards.no_nan, "xp")),
    "intersect1d": _BOTH_WITHOUT_NAN,
    "isin": ("element test_elements", (guards.no_nan, "element")),
    "linspace": _FINITE_ENDS,
    "logspace": _FINITE_ENDS,
    "matrix_power": ("a", (guards.is_square, "a")),
    "median": _NO_NAN,
    "partition": _NO_NAN,
    "percentile": _FINITE,
    "quantile": _FINITE,
    "reshape": ("a", (guards.not_empty, "a")),
    "setdiff1d": _BOTH_WITHOUT_NAN,
    "solve": ("a", (guards.is_square, "a")),
    "union1d": _BOTH_WITHOUT_NAN,
    "unique": ("ar", (guards.no_nan, "ar")),
}
# How many arguments come before `out`, where numba takes one.
_BEFORE_OUT = {"around": 2, "dot": 2, "outer": 2, "round": 2}
# The place of the argument that is converted to the type of the result, or of the array it fills.
_CONVERTED = {
    "array": 0,
    "asarray": 0,
    "astype": 0,
    "fill": 1,
    "fill_diagonal": 1,
    "full": 1,
    "full_like": 1,
}

_POSITIVE, _NOT_NEGATIVE = guards.is_positive, guards.is_not_negative
_LOCATION_AND_SCALE: Conditions = ("loc scale", (_NOT_NEGATIVE, "scale"))
DISTRIBUTIONS: dict[str, Conditions] = {
    "beta": ("a b", (_POSITIVE, "a"), (_POSITIVE, "b")),
    "binomial": ("n p", (_NOT_NEGATIVE, "n"), (guards.is_probability, "p")),
    "chisquare": ("df", (_POSITIVE, "df")),
    "exponential": ("scale", (_NOT_NEGATIVE, "scale")),
    "gamma": ("shape scale", (_NOT_NEGATIVE, "shape"), (_NOT_NEGATIVE, "scale")),
    "geometric": ("p", (_POSITIVE, "p"), (guards.is_probability, "p")),
    "integers": ("low high", (guards.is_range, "low high")),
    "laplace": _LOCATION_AND_SCALE,
    "logistic": _LOCATION_AND_SCALE,
    "lognormal": ("mean sigma", (_NOT_NEGATIVE, "sigma")),
    "normal": _LOCATION_AND_SCALE,
    "pareto": ("a", (_POSITIVE, "a")),
    "permutation": ("x",),
    "poisson": ("lam", (_NOT_NEGATIVE, "lam"), (guards.is_exact, "lam")),
    "random": ("",),
    "rayleigh": ("scale", (_NOT_NEGATIVE, "scale")),
    "shuffle": ("x",),
    "standard_cauchy": ("",),
    "standard_exponential": ("",),
    "standard_gamma": ("shape", (_NOT_NEGATIVE, "shape")),
    "standard_normal": ("",),
    "standard_t": ("df", (_POSITIVE, "df")),
    "uniform": ("low high",),
    "weibull": ("a", (_NOT_NEGATIVE, "a")),
}


def review_numpy(step: Step, origins: dict[str, Origin], name: str, function: Any) -> None:
    operands, kinds = step.operands, step.kinds
    if "out" in step.keywords or len(operands) > _BEFORE_OUT.get(name, len(operands)):
        refuse_out(step)
    check_result_type(step, origins, function)
    _check(step, operands, _CONDITIONS.get(name, ("",)))
    in_place = name in ("fill", "fill_diagonal") or function is np.ndarray.sort
    if in_place:
        require_writable(step, kinds[0])
    if name in _CONVERTED:
        if len(operands) <= _CONVERTED[name]:
            step.refuse(
                "compiled code cannot check this argument when it is given by keyword",
                "Give it by position",
            )
        dtype = element(kinds[0] if in_place else step.result)
        check_conversion(step, operands[_CONVERTED[name]], dtype)
    elif name == "ravel" and getattr(kinds[0], "layout", None) == "A":
        step.refuse("compiled code would copy a slice that NumPy may only view", "Use .flatten()")
    elif name == "diag" and kinds[0].ndim == 2:
        if len(operands) + len(step.keywords) > 1:
            step.refuse(
                "compiled code would copy a diagonal that NumPy only views", "Index the matrix"
            )
        step.replace(guards.diagonal, operands[0])


def review_draw(step: Step) -> None:
    name, arguments = step.function, step.operands[1:]
    if step.keywords.keys() & {"dtype", "method", "endpoint"}:
        step.refuse(f"numba's rng.{name} is not known to give NumPy's result with these options")
    given = _check(step, arguments, DISTRIBUTIONS[name])
    if name == "uniform":
        step.before(guards.is_interval, given.get("low", 0.0), given.get("high", 1.0))
    elif name == "shuffle":
        require_writable(step, step.kind_of(given["x"]))
    elif name == "integers" and any(isinstance(kind, types.Float) for kind in step.kinds):
        step.refuse("rng.integers is given a fraction", "Give it whole numbers")


def _check(step: Step, arguments: list[Any], conditions: Conditions) -> dict[str, Any]:
    """Add each guard whose arguments are all given. Returns the arguments by name."""
    parameters, *checks = conditions
    given = _named(step, arguments, parameters)
    for guard, names in checks:
        if given.keys() >= set(names.split()):
            step.before(guard, *(given[name] for name in names.split()))
    return given


def _named(step: Step, arguments: list[Any], parameters: str) -> dict[str, Any]:
    given = dict(zip(parameters.split(), arguments, strict=False)) | step.keywords
    return {name: each for name, each in given.items() if step.kind_of(each) != types.none}
