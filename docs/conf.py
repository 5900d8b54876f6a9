"""The settings of the site that `make docs` builds. Its menu is in index.md."""

import lrhurdle

project = html_title = "lrhurdle"
release = lrhurdle.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_show_copyright = html_show_sourcelink = False

# A link to a heading is spelled as on GitHub, so the pages work in both places.
myst_heading_anchors = 4

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
