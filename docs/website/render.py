"""Markdown and notebooks as HTML. Formulas become MathML, which a browser draws with no script."""

import re
from base64 import b64encode
from html import unescape
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

import nbformat
from latex2mathml.converter import convert_to_element
from latex2mathml.symbols_parser import convert_symbol
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbconvert.preprocessors import ClearOutputPreprocessor
from traitlets.config import Config

_COMMENT = re.compile(r"<!--((?!-->).)*-->\s*", re.S)
_ANCHOR = re.compile(r'^<a id="[\w-]+"></a>$', re.M)  # for JupyterLab; the site's headings have their own
_NEXT = re.compile(r"(^---\s*)?^\*\*Next:\*\* .*", re.M)  # the site has its own at the foot of each page
_NO_CHANGE = re.compile(r"^(# Parameters|stem = .*)\n", re.M)  # what papermill injects into every notebook
_FORMULA_AND_STOP = re.compile(r"<math>((?!</math>).)*</math>[.,;:?)]+")  # no line may break between them
_WIDE_SPACES = ("1em", "2em")  # \quad and \qquad
_TIGHT_SIGNS = ("|", "/", "(", ")", "⟨", "⟩")  # TeX puts no space round these, but a browser may
# The forms of a cell's output that need no script, the best first.
_OUTPUTS = ["text/html", "image/svg+xml", "image/png", "image/jpeg", "text/markdown", "text/plain"]


def mathml(tex: str, display: str) -> str:
    """One formula. A displayed one is cut at its wide spaces, so that a narrow screen can stack the parts."""
    try:
        (row,) = convert_to_element(tex, display=display)
    except Exception as error:  # the converter's errors have no common class, and no message
        raise ValueError(
            f"the formula {tex!r} cannot be read ({type(error).__name__}); correct its TeX"
        ) from None
    for element in reversed(list(row.iter())):  # children before their parents
        _mend(element, tex)

    parts = [ElementTree.Element("math")]
    for element in row:
        if display == "block" and element.tag == "mspace" and element.get("width") in _WIDE_SPACES:
            parts.append(ElementTree.Element("math"))
        else:
            parts[-1].append(element)
    return "".join(ElementTree.tostring(part, encoding="unicode", method="html") for part in parts)


def _mend(element: ElementTree.Element, tex: str) -> None:
    """Make one of the converter's elements look as it does in TeX."""
    text = element.text or ""
    if text.startswith("\\") and len(text) > 1:  # what follows \big is left as it was typed
        code = convert_symbol(text)
        if not code:
            raise ValueError(f"{text} in the formula {tex!r} is not known; write it in another way")
        text = chr(int(code, 16))
    # The converter writes its signs as character references, which would be escaped a second time.
    text = element.text = re.sub(r"&#x\w+;", lambda reference: unescape(reference[0]), text)
    if text in _TIGHT_SIGNS:
        element.attrib.update(lspace="0", rspace="0")
    elif element.tag == "msup" and element[1].text == "′":  # a font's prime is already raised
        element.tag = "mrow"
    elif element.tag == "mi" and len(text) > 1:
        element.set("class", "function")
    for before, sign in pairwise(element):
        if sign.text == "−" and before.text in ("=", "(", "<"):  # it negates, and does not subtract
            sign.set("form", "prefix")


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with formulas drawn. Anything like an HTML tag, such as <f>, stays text."""

    def inline_math(self, body: str) -> str:
        return mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return f'<span class="formula">{mathml(body, "block")}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def block_code(self, code: str, info: str | None = None) -> str:
        return self.block_math(code) if info == "math" else super().block_code(code, info)

    def inline_html(self, html: str) -> str:
        return "" if _COMMENT.fullmatch(html) else super().inline_html(html)

    def block_html(self, html: str) -> str:
        return "" if _COMMENT.fullmatch(html) else super().block_html(html)


def markdown(text: str) -> str:
    """A page of the docs, or a notebook's text cell."""
    renderer = _Renderer(escape=True, exclude_anchor_links=True)
    html = MarkdownWithMath(renderer).render(_ANCHOR.sub("", text))
    return _FORMULA_AND_STOP.sub(r'<span class="unbroken">\g<0></span>', html)


def notebook(text: str) -> str:
    """An executed notebook, with its code and its outputs."""
    cells: Any = nbformat.reads(text, 4)
    for cell in cells.cells:
        cell.metadata["alt"] = "The plot that the code above draws"
        if cell.cell_type == "markdown":
            cell.source = _NEXT.sub("", cell.source)
        elif "injected-parameters" in cell.metadata.get("tags", ()):
            cell.source = _NO_CHANGE.sub("", cell.source)
    cells.cells = [cell for cell in cells.cells if cell.source]
    html, _ = _EXPORTER.from_notebook_node(cells)
    return html


def download(text: str) -> str:
    """An address that holds the notebook itself, without its outputs.

    Without a server, a browser would open a link to a file as JSON, and not save it.
    """
    cells, _ = ClearOutputPreprocessor().preprocess(nbformat.reads(text, 4), {})
    return f"data:application/x-ipynb+json;base64,{b64encode(nbformat.writes(cells).encode()).decode()}"


_EXPORTER = HTMLExporter(
    template_name="basic",
    config=Config({"NbConvertBase": {"display_data_priority": _OUTPUTS}}),
    filters={"markdown2html": markdown},
    exclude_input_prompt=True,
    exclude_output_prompt=True,
)
