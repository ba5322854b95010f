"""The manual site. See index.md."""

import os
import sys
from pathlib import Path

from cascade_gym import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project, release = "cascade-gym", __version__
extensions = ["myst_nb", "formulas", "pages"]
exclude_patterns = ["_build", "_site", "**/.ipynb_checkpoints"]

myst_enable_extensions = ["deflist", "dollarmath", "strikethrough", "tasklist"]
myst_heading_anchors = 6
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "$5 or $6" is money
# These are all correct Markdown.
suppress_warnings = ["misc.highlighting_failure", "myst.header", "myst.strikethrough"]
highlight_language = "text"
smartquotes = False  # it would turn --set into a dash

# The folder in which the tests have left the lessons with their outputs, if they have.
executed_lessons = os.environ.get("EXECUTED_LESSONS", "")
nb_execution_mode = "off" if executed_lessons else "cache"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_merge_streams = True

add_module_names = False
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False
