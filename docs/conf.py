"""Build the manual as a site, from the repository's root: sphinx-build -W -c docs . build/site

The pages are plain Markdown. The navigation is made here from the tables of the two indexes, and
the reference from the package's public names, so neither has a list of its own to keep up.
"""

import inspect
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import pymc_rds

project = "pymc_rds"
release = version = pymc_rds.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.viewcode", "numpydoc", "myst_nb"]

root_doc = "README"
include_patterns = ["README.md", "docs/**", "notebooks/**"]
exclude_patterns = [".*", "**/.*", "build", "tests", "pymc_rds"]
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"
highlight_language = "text"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_math_renderer = "mathml"
html_theme = "pydata_sphinx_theme"
html_title = f"pymc_rds {release}"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_sidebars = {"README": [], "docs/reference/formulas": []}  # The formulas need the width.
html_theme_options = {"secondary_sidebar_items": ["page-toc"], "footer_start": [], "footer_end": []}

API = Path(__file__).parent / "reference" / "api"
MODULES = (pymc_rds, pymc_rds.priors, pymc_rds.hazards, pymc_rds.evidence)
WITH_MEMBERS = {"Study", "Forecast"}


def public_names(module):
    """Each object of a module, by the name that follows ``rds.``."""
    return {
        f"{module.__name__}.{name}".removeprefix("pymc_rds."): getattr(module, name)
        for name in sorted(module.__all__, key=str.casefold)
        if not inspect.ismodule(getattr(module, name))
    }


def write_reference(app):
    """A page for each public name, and a list of them with their docstrings' first lines."""
    API.mkdir(exist_ok=True)
    for page in API.iterdir():
        page.unlink()
    index = "# Public names\n\nAll are reached as `rds.<name>` after `import pymc_rds as rds`.\n"
    for module in MODULES:
        index += f"\n## {module.__name__}\n\n| Name | What it is |\n| --- | --- |\n"
        for name, value in public_names(module).items():
            kind = "class" if inspect.isclass(value) else "function"
            members = "   :members:\n" if name in WITH_MEMBERS else ""
            text = f"{name}\n{'=' * len(name)}\n\n.. auto{kind}:: pymc_rds.{name}\n{members}"
            (API / f"{name}.rst").write_text(text)
            first_line = inspect.getdoc(value).splitlines()[0].replace("|", r"\|")
            index += f"| {{py:obj}}`{name} <pymc_rds.{name}>` | {first_line} |\n"
        index += toctree(public_names(module), module.__name__)
    (API / "index.md").write_text(index, "utf-8")


def toctree(pages, caption=None):
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n\n```{toctree}", *options, "", *pages, "```\n"])


def tables_as_toctrees(text):
    """One section of the navigation for each table, with the pages that begin its rows."""
    tables = re.findall(r"^\| ([^|]+) \|.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return "".join(toctree(linked_pages(rows), heading) for heading, rows in tables)


def linked_pages(rows):
    links = re.findall(r"^\| \[(.+?)\]\((.+?)\)", rows, re.MULTILINE)
    return [f"{title} <{link}>" for title, link in links]


def add_navigation(app, page, source):
    # A repository's browser shows a folder's README, and the site must name it.
    text = re.sub(r"\]\(((?:\.\./)*notebooks)/?\)", r"](\1/README.md)", source[0])
    if page == "README":
        tabs = ["Manual <docs/README>", "Notebooks <notebooks/README>"]
        text += toctree([*tabs, "API <docs/reference/api/index>"])
    elif page in ("docs/README", "notebooks/README"):
        text += tables_as_toctrees(text)
    source[0] = text


def find_public_name(app, env, node, text):
    """Docstrings name a public object as users do, whichever module they are in."""
    if node.get("refdomain") != "py":
        return None
    for module in MODULES:
        target = f"{module.__name__}.{node['reftarget']}"
        domain = env.get_domain("py")
        if link := domain.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text):
            return link
    return None


def typeset(writer, node):
    """Browsers draw MathML themselves, so a reader needs no network for the formulas."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    if "\\" in mathml:
        raise ValueError(f"This formula has a command that MathML lacks: {node.astext()}")
    writer.body.append(mathml.replace("<mi>log</mi>", '<mo lspace=".2em" rspace=".2em">log</mo>'))
    raise nodes.SkipNode


def write_front_page(app, error):
    if error is None and app.builder.name == "html":
        site = Path(app.outdir)
        (site / "index.html").write_bytes((site / "README.html").read_bytes())


def setup(app):
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_navigation)
    app.connect("missing-reference", find_public_name)
    app.connect("build-finished", write_front_page)
