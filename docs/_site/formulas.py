"""Formulas as MathML, which a browser draws with no script and no font to fetch."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_SPACED_LOG = '<mo lspace="0.17em" rspace="0.17em">log</mo>'  # else "6 log t" reads "6logt"


def _write(translator: HTML5Translator, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    translator.body.append(mathml.replace("<mi>log</mi>", _SPACED_LOG))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
