"""The manual's site. installation.md says how to build it."""

import os
import sys
from pathlib import Path

from cascade_gym import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project, release = "cascade-gym", __version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",  # copies MathJax into the site
    "pages",
    "type_names",
]
exclude_patterns = ["_build", "_site", "**/.ipynb_checkpoints"]
templates_path = ["_site/templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
myst_dmath_allow_space = False
suppress_warnings = ["misc.highlighting_failure"]  # for the languages that Pygments lacks
highlight_language = "text"
smartquotes_action = "D"  # dashes only, since a quoted value must stay as it is typed

# The folder in which the tests have left the lessons with their outputs, if they have.
executed_lessons = os.environ.get("EXECUTED_LESSONS", "")
nb_execution_mode = "off" if executed_lessons else "cache"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_output_stderr = "remove"  # the notices of the compiler, which depend on its cache

default_role = "py:obj"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_custom_sections = [
    "Action space",
    "Observation space",
    "Rewards",
    "Episode end",
    "Information",
    "Instances",
    "Regret",
]
maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False
