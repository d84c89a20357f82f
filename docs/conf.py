"""The manual as a site that needs no network: `make docs`."""

from typing import Any

project = "nppls-jax"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", project
html_show_copyright = html_copy_source = False

default_role = "code"  # docstrings use backticks as Markdown does
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings say more, and name no private types
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True


def setup(app: Any) -> None:
    def readme_is_the_first_page(_: Any, name: str, text: list[str]) -> None:
        text[0] = text[0].replace("](../README.md", "](index.md").replace("](../../README.md", "](../index.md")

    app.connect("source-read", readme_is_the_first_page)
