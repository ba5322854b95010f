"""Shows NumPy's type aliases under their short names, which autodoc would spell out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

_ALIASES = {
    "ArrayLike": ArrayLike,
    "NDArray[float64]": NDArray[np.float64],
    "NDArray[int64]": NDArray[np.int64],
    "NDArray[bool]": NDArray[np.bool_],
    "NDArray": NDArray[Any],
}


def _shortened(text: str | None) -> str | None:
    for name, alias in _ALIASES.items():
        if text:
            text = text.replace(stringify_annotation(alias, "smart"), name)
    return text


def _shorten_signature(*event: Any) -> tuple[str | None, str | None]:
    *_, arguments, return_type = event
    return _shortened(arguments), _shortened(return_type)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _shorten_signature)
