"""Write a table for a spreadsheet or for LaTeX, so that users' names stay text."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd
import sympy as sp

from ..model.formulas import canonical
from .labels import as_text

# Where a spreadsheet would begin to read a formula: before one of these signs, but not before a number.
_SPREADSHEET_FORMULA = r"^(?=\s*[-=+@])(?!-[\d.]+(\(\d+\))?(e[-+]\d+)?$)"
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
    """A DataFrame whose `to_csv` and `to_latex` are safe with any names."""

    @property
    def _constructor(self) -> type:
        return Table

    def to_csv(self, *arguments: Any, **options: Any) -> Any:
        """As pandas's. A name that a spreadsheet would run as a formula gets a leading apostrophe."""

        def inert(entry: Any) -> Any:
            return re.sub(_SPREADSHEET_FORMULA, "'", entry) if isinstance(entry, str) else entry

        return self._rewritten(lambda entries: list(map(inert, entries))).to_csv(*arguments, **options)

    def to_latex(self, *arguments: Any, escape: bool | None = None, **options: Any) -> Any:
        """As pandas's. With `escape=True`, pdflatex needs only the package booktabs."""

        def shown(entries: Any) -> list[str]:
            return [_latex(text) if escape else text for text in as_text(entries)]

        if escape:
            options.setdefault("multirow", False)
        return self._rewritten(shown).to_latex(*arguments, escape=False, **options)

    def _rewritten(self, rewrite: Callable[[Any], list[Any]]) -> pd.DataFrame:
        """A plain copy, with its labels, their names and its entries rewritten."""

        def labels(axis: pd.Index) -> pd.Index:
            levels = [rewrite(axis.get_level_values(k)) for k in range(axis.nlevels)]
            names = [name and rewrite([name])[0] for name in axis.names]
            index = pd.MultiIndex.from_arrays(levels, names=names)
            return index if axis.nlevels > 1 else index.get_level_values(0)

        frame = pd.DataFrame(self, copy=True)
        for name, column in self.items():
            if name != "gain":  # the one column of plain numbers, which pandas's own options format
                frame[name] = rewrite(column)
        return frame.set_axis(labels(self.index)).set_axis(labels(self.columns), axis=1)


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
