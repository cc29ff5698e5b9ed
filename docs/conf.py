"""Sphinx's settings. The API reference is made from the installed package."""

from zerocross import __version__

project, release = "gr-zerocross", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3
default_role = "literal"
napoleon_use_ivar = True
autodoc_member_order, autodoc_typehints, autodoc_inherit_docstrings = "bysource", "none", False
