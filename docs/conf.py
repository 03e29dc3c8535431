"""Settings of the manual. `make docs` builds it."""

import inspect
import re

import skbps

project, release = "skbps", skbps.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
html_theme, html_title, html_show_copyright = "furo", f"skbps {release}", False
templates_path = exclude_patterns = ["_templates"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"demo\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}


def link_to_gallery(app, page, source):
    """In the repository a link leads to an example's script; on the site, to its page."""
    source[0] = re.sub(r"\(\.\./\.\./examples/(plot_\w+)\.py\)", r"(../gallery/\1.rst)", source[0])


def skip_foreign(app, what, name, member, skip, options):
    """Leave out what a class inherits from pandas or scikit-learn."""
    function = member.fget if isinstance(member, property) else member
    if what == "class" and not getattr(inspect.getmodule(function), "__name__", "").startswith(
        "skbps"
    ):
        return True
    return None


def setup(app):
    app.connect("source-read", link_to_gallery)
    app.connect("autodoc-skip-member", skip_foreign)
