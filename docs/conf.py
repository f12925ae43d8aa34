"""How Sphinx builds the manual; see `make docs`."""

from importlib import metadata

project = "pybop"
author = copyright = "The pybop developers"
release = metadata.version("pair-bop")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"pybop {release}"
highlight_language = "text"

# The pages are plain Markdown, with the anchors and the mathematics that GitHub has too.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "literal"  # as in Markdown
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the units, which say more
napoleon_use_ivar = True


def setup(app: object) -> None:
    from pygments.lexers import get_lexer_by_name
    from sphinx.highlighting import lexers

    for language in "lammps", "bx":  # Pygments knows neither
        lexers[language] = get_lexer_by_name("text")
