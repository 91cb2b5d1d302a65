"""Write a table for a spreadsheet or for LaTeX, so that users' names stay text."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from ..model.formulas import canonical
from .labels import as_text, typeset

# Where a spreadsheet would begin to read a formula: before one of these signs, but not before a number.
_SPREADSHEET_FORMULA = r"^(?=\s*[-=+@])(?!-[\d.]+(\(\d+\))?(e[-+]\d+)?$)"
_BY_POSITION = "header", "column_format", "formatters"  # options of to_latex that may list every column
_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|*-"},
    **{sign: f"{{{sign}}}" for sign in "[]"},  # the end of the row above would read a [ as its option
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "⟨": r"$\langle$",
    "⟩": r"$\rangle$",
    **{raised: f"$^{digit}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308", "`'^~=.\"", strict=True))


class Table(pd.DataFrame):
    """A DataFrame whose `to_csv` and `to_latex` are safe with any names. It changes text, and pandas does the rest."""

    @property
    def _constructor(self) -> type:
        return Table

    def __repr__(self) -> str:
        """With every column. pandas would drop those beyond the terminal's width, and the verdict among them."""
        return self.to_string(max_rows=pd.get_option("display.max_rows"))

    def to_csv(self, *arguments: Any, columns: Any = None, **options: Any) -> Any:
        """As pandas's. A name that a spreadsheet would run as a formula gets a leading apostrophe."""
        inert = _for_text(partial(re.sub, _SPREADSHEET_FORMULA, "'"))
        return _rewritten(self, columns, inert).to_csv(*arguments, **options)

    def to_latex(self, *arguments: Any, columns: Any = None, escape: Any = None, **options: Any) -> Any:
        """As pandas's. With `escape=True`, pdflatex needs only the package booktabs.

        Where every row passes, `reliable` and `reason` are left out, unless an option counts on the columns.
        """
        frame = self
        if columns is None and options.keys().isdisjoint(_BY_POSITION):
            frame = self.loc[:, [not _says_nothing(label, column) for label, column in self.items()]]
        as_typed = _latex if escape else str
        shown = _for_text(lambda text: typeset(text) or as_typed(text))
        if isinstance(formatters := options.get("formatters"), dict):
            options["formatters"] = {shown(label): each for label, each in formatters.items()}
        plain = _rewritten(frame, columns, shown)
        number = _float_format(plain)
        options = {"float_format": number, "na_rep": "", "multirow": not escape} | options
        return plain.rename(index=number, columns=number).to_latex(*arguments, escape=False, **options)


def _float_format(frame: pd.DataFrame) -> Callable[[Any], Any]:
    """Gives floats as many digits as tell them apart. pandas would give six decimals, and so show 1e-7 as zero."""

    def is_float(entry: Any) -> bool:
        return isinstance(entry, float | complex) and entry == entry

    blocks = frame, frame.index.to_frame(), frame.columns.to_frame()
    floats = [entry for block in blocks for entry in block.to_numpy(object).flat if is_float(entry)]
    texts = dict(zip(floats, as_text(floats), strict=True))
    return lambda entry: texts[entry] if is_float(entry) else entry


def _for_text(rewrite: Callable[[str], str]) -> Callable[[Any], Any]:
    """The same function, which leaves all but text as it is."""
    return lambda entry: rewrite(entry) if isinstance(entry, str) else entry


def _rewritten(table: pd.DataFrame, columns: Any, rewrite: Callable[[Any], Any]) -> pd.DataFrame:
    """A plain copy of these columns, with its entries, its labels and their names rewritten."""
    frame = pd.DataFrame(table if columns is None else table.loc[:, columns])
    frame = frame.map(rewrite)
    frame = frame.rename(index=rewrite, columns=rewrite)
    return frame.rename_axis(index=rewrite, columns=rewrite)


def _says_nothing(label: Any, column: pd.Series) -> bool:
    """Whether it is a column of the verdict in which every row passes. Joined tables have tuples as labels."""
    is_verdict = not {"reliable", "reason"}.isdisjoint(np.ravel(label))
    return is_verdict and column.isin([True, ""]).all()


def _latex(text: str) -> str:
    """Any text in ASCII that LaTeX prints as it stands. A sign that it lacks is given by its Unicode number."""
    pieces: list[str] = []
    for sign in unicodedata.normalize("NFD", " ".join(text.split())):
        spelt = canonical(sign)
        if sign in _LATEX:
            piece = _LATEX[sign]
        elif sign in _ACCENTS and pieces:
            piece = f"\\{_ACCENTS[sign]}{{{pieces.pop()}}}"
        elif " " <= sign <= "~":
            piece = sign
        elif spelt.isascii() and spelt.isalpha():  # a Greek letter
            piece = f"${sp.latex(sp.Symbol(spelt))}$"
        else:
            piece = f"(U+{ord(sign):04X})"
        pieces.append(piece)
    return "".join(pieces)
