"""The state of an object with a user's code in it, such that its copies go on as it does.

`copy` and `pickle` turn a view into an array of its own, and leave a closure tied to the original.
"""

import copy
import ctypes
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from types import BuiltinMethodType, CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

_CONSTANT = int | float | complex | str | bytes | type | np.ufunc | CodeType | weakref.ref | None


class _Remade:
    """Stands in for a value, and tells `copy` and `pickle` how to make it."""

    __call__ = None  # functools.partial takes only what seems callable

    def __init__(self, make: Callable[..., Any], *arguments: Any) -> None:
        self.make, self.arguments = make, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.make, self.arguments


def faithful_state(owner: Any, attributes: dict[str, Any], *trusted: Any) -> Any:
    """What `owner.__getstate__` is to return. The objects in `trusted` are not looked into."""
    held = {id(each): each for each in (owner, *trusted)}
    whole, labels = dict(held), dict[int, str]()
    for name, value in attributes.items():
        label = f"{type(owner).__name__}.{name}"
        try:
            labels |= {id(each): label for each in reached(value, held)}
        except Exception as error:
            raise _refusal(label, str(error)) from None
    whole |= {key: each for key, each in held.items() if _is_copied_whole(each)}
    stand_ins = _shared_arrays([held[key] for key in labels], labels)
    for each in whole.values():
        _tie_to_copy(each, held, stand_ins)
    if stand_ins:
        memo = whole | stand_ins  # so only the containers are copied, with the stand-ins in them
        for each in stand_ins.values():
            each.arguments = copy.deepcopy(each.arguments, memo)
        attributes = copy.deepcopy(attributes, memo)
    usual = object.__getstate__(owner)
    return (attributes, usual[1]) if isinstance(usual, tuple) else attributes  # with __slots__


def reached(value: Any, held: dict[int, Any]) -> Iterator[Any]:
    """All that a copy of `value` would be made from, except what is in `held`, which gains it."""
    waiting = [value]
    while waiting:
        each = waiting.pop()
        if id(each) in held or isinstance(each, _CONSTANT):
            continue
        held[id(each)] = each
        yield each
        if type(each) in (list, tuple):
            waiting += each
        elif not _is_copied_whole(each) and not isinstance(recipe := each.__reduce_ex__(4), str):
            waiting += [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]


def _is_copied_whole(value: Any) -> bool:
    without_parts = np.random.Generator | FunctionType | BuiltinMethodType
    return isinstance(value, without_parts) or hasattr(value, "__deepcopy__")


def _shared_arrays(values: list[Any], labels: dict[int, str]) -> dict[int, _Remade]:
    """Arrays whose memory overlaps become views of one block again."""
    groups: list[list[Any]] = []
    end = 0
    arrays = (each for each in values if isinstance(each, np.ndarray) and each.size)
    for array in sorted(arrays, key=byte_bounds):
        low, high = byte_bounds(array)
        if low >= end:
            groups.append([])
        groups[-1].append(array)
        end = max(end, high)
    stand_ins = {}
    for group in (each for each in groups if len(each) > 1):
        start, end = byte_bounds(group[0])[0], max(byte_bounds(each)[1] for each in group)
        block = bytearray((ctypes.c_char * (end - start)).from_address(start))
        for each in group:
            if type(each) not in (np.ndarray, np.memmap) or each.dtype.hasobject:
                cause = "it shares its memory with another array, and is no plain array of numbers"
                raise _refusal(labels[id(each)], cause)
            layout = (each.shape, each.dtype, block, each.ctypes.data - start, each.strides)
            stand_ins[id(each)] = _Remade(np.ndarray, *layout)
    return stand_ins


def _tie_to_copy(
    value: Any, held: dict[int, Any], stand_ins: dict[int, _Remade], outer: tuple[Any, ...] = ()
) -> bool:
    """Whether `value` is, or works on, what is `held`. A function that does gets a stand-in."""
    if isinstance(value, FunctionType):
        if value in outer:
            return False
        inside = [cell.cell_contents for cell in value.__closure__ or () if cell != CellType()]
        inside += value.__defaults__ or ()
        tied = [each for each in inside if _tie_to_copy(each, held, stand_ins, (*outer, value))]
        if tied:
            stand_ins[id(value)] = _Remade(partial(_function_on, value, tied), *tied)
        return bool(tied)
    if isinstance(value, BuiltinMethodType) and id(value.__self__) in held:
        stand_ins[id(value)] = _Remade(getattr, value.__self__, value.__name__)
    subject = value.__self__ if isinstance(value, MethodType | BuiltinMethodType) else value
    return id(subject) in held or isinstance(value, np.random.Generator)


def _function_on(function: FunctionType, originals: list[Any], *copies: Any) -> FunctionType:
    """`function`, with the copies in the place of the originals."""
    swapped = dict(zip(map(id, originals), copies, strict=True))
    cells = tuple(
        CellType(swapped[id(cell.cell_contents)])
        if cell != CellType() and id(cell.cell_contents) in swapped
        else cell
        for cell in function.__closure__ or ()
    )
    defaults = tuple(swapped.get(id(each), each) for each in function.__defaults__ or ())
    twin = FunctionType(function.__code__, function.__globals__, None, defaults or None, cells)
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _refusal(label: str, cause: str) -> ValueError:
    return ValueError(
        f"{label} cannot be copied: {cause}. Keep the state in numbers, arrays, lists and dicts, "
        "and other things in a global."
    )
