"""Build the manual as a site: `sphinx-build -W -c docs . site`, from the top of the repository.

That folder is the source, so links to the examples' READMEs work as they do in the repository.
The pages are plain Markdown. What only the site needs is added here, while they are read.
"""

import re
import sys
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

project = "geomodel"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["docs/**.md", "examples/*/README.md", "studies/*/README.md"]
exclude_patterns = [".*", "site", "**/results"]
default_role = "code"  # docstrings put code between single backticks
smartquotes = False

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_allow_space = False  # so that two prices in a sentence are not an equation
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = "geomodel manual"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
templates_path = ["templates"]
html_additional_pages = {"index": "redirect.html"}
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_domain_indices = False
html_sidebars = {root_doc: []}
html_context = {"default_mode": "light"}  # the pictures have white backgrounds
html_theme_options = {
    "logo": {"text": "geomodel"},
    "navbar_end": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": [],
    "footer_end": [],
}

CONTENTS_PAGES = {
    "docs/index",
    "docs/tutorials/index",
    "docs/guides",
    "docs/examples",
    "docs/methods/index",
    "docs/reference",
}
# An entry is a link in a table's first column, or in a heading.
ENTRY = re.compile(r"^(?:\||###) \[(.+?)\]\((.+?)\.md\)", re.MULTILINE)
PUBLIC_NAME = re.compile(r"^\| `(\w+)`", re.MULTILINE)


def menu_of(text):
    """Returns a hidden toctree for each section of a contents page that has entries."""
    before, *sections = re.split(r"^## ", text, flags=re.MULTILINE)
    groups = [("", before), *(section.split("\n", 1) for section in sections)]
    menu = ""
    for heading, body in groups:
        entries = "".join(f"{title} <{page}>\n" for title, page in ENTRY.findall(body))
        if entries:
            caption = f":caption: {heading}\n" if heading else ""
            menu += f"\n```{{toctree}}\n:hidden:\n{caption}\n{entries}```\n"
    return menu


def with_api(text):
    """Returns the API page with each name of its table described, and linked to that."""
    described = ""
    for name in PUBLIC_NAME.findall(text):
        if name.islower():
            described += f".. autofunction:: geomodel.{name}\n\n"
        else:
            signature = "" if name == "Study" else "()"  # users construct no other class
            described += f".. autoclass:: geomodel.{name}{signature}\n   :members:\n\n"
    linked = PUBLIC_NAME.sub(r"| {py:obj}`~geomodel.\1`", text)
    return f"{linked}\n```{{eval-rst}}\n{described}```\n"


def complete_page(app, name, source):
    """Adds the menus and the API to the pages that hold them."""
    if name in CONTENTS_PAGES:
        title, body = source[0].split("\n", 1)
        source[0] = f"{title}\n{menu_of(body)}{body}"
    if name == "docs/api":
        source[0] = with_api(source[0])
    if name.startswith("studies/"):  # linked from the validation, and in no menu
        source[0] = f"---\norphan: true\n---\n{source[0]}"


def write_equation(translator, node):
    """Writes MathML, which browsers draw with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = tex2mathml(node.astext().strip(), as_block=is_block)
    except MathError as error:
        logging.getLogger(__name__).warning("bad equation: %s", error, location=node)
        raise nodes.SkipNode from None
    # Browsers put space around the name of a function only if it is marked as an operator.
    mathml = re.sub(
        r"<mi>(exp|ln|sin|cos)</mi>", r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', mathml
    )
    if is_block:
        mathml = f'<div class="equation" tabindex="0">{mathml}</div>'
    translator.body.append(mathml)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", complete_page)
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
