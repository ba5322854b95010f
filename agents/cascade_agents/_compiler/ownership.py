"""Tells our code, and libraries', from the user's own."""

import os
import site
import sys
import sysconfig
from functools import cache
from typing import Any

OUR_PACKAGES = ("cascade_gym", "cascade_agents")


def is_ours(function: Any) -> bool:
    # By the function's globals, since functools.wraps copies __module__ onto a replacement.
    names = getattr(function, "__globals__", {})
    home = names.get("__name__") or ""
    packaged = home.partition(".")[0] in OUR_PACKAGES
    return packaged and names is getattr(sys.modules.get(home), "__dict__", None)


def has_own_constructor(thing: Any) -> bool:
    """Whether a user's `__init__` builds it, which may then keep what it likes on `self`."""
    return not is_ours(type(thing).__init__)


def is_users(module: str, file: str | None) -> bool:
    """Whether a module is neither ours, nor Python's, nor an installed package's."""
    package = module.partition(".")[0]
    if package in OUR_PACKAGES:
        return False
    if module == "__main__" or not file:
        return package not in sys.stdlib_module_names
    return not os.path.realpath(file).startswith(_libraries())


@cache
def _libraries() -> tuple[str, ...]:
    folders = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    return tuple(os.path.join(os.path.realpath(each), "") for each in folders)
