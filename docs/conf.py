"""Builds the manual as a site: `sphinx-build -W -c docs . build/manual`, from the top folder."""

import grpmulti

project, release = "grpmulti", grpmulti.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
# The pages link to each other across folders, as they do in the repository.
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "docs/*.md",
    "docs/*.rst",
    "vignettes/*.md",
    "data/*.md",
    "benchmarks/*.md",
]
myst_heading_anchors, myst_enable_extensions = 3, ["dollarmath"]
default_role = "literal"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_default_options = {"members": True, "inherited-members": "object, Exception"}
numpydoc_show_class_members = False
html_theme, html_title, html_show_copyright = "furo", "grpmulti", False
