"""Write a table for a spreadsheet or for LaTeX, so that users' names stay text."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from .labels import as_text, typeset

# Where a spreadsheet would begin to read a formula: before one of these signs, but not before a number.
_SPREADSHEET_FORMULA = r"^(?=\s*[-=+@])(?!-[\d.]+(\([\d.]+\))?(e[-+]\d+)?$)"


class Table(pd.DataFrame):
    """A DataFrame whose `to_csv` and `to_latex` are safe with any names. It changes text, and pandas does the rest."""

    @property
    def _constructor(self) -> type:
        return Table

    def __repr__(self) -> str:
        """With every column. pandas would drop those beyond the terminal's width, and the verdict among them."""
        return self.to_string(max_rows=pd.options.display.max_rows)

    def _repr_html_(self) -> str:
        """In a notebook, with the whole of a long reason."""
        return self.to_html(max_rows=pd.options.display.max_rows)

    def to_csv(self, *arguments: Any, columns: Any = None, **options: Any) -> Any:
        """As pandas's. A name that a spreadsheet would run as a formula gets a leading apostrophe."""
        inert = self._rewritten(columns, lambda text: re.sub(_SPREADSHEET_FORMULA, "'", text))
        return inert.to_csv(*arguments, **options)

    def to_latex(self, *arguments: Any, columns: Any = None, escape: Any = None, **options: Any) -> Any:
        """As pandas's, with formulas set as mathematics. With `escape=True`, it needs only the package booktabs."""
        as_typed = _latex if escape else str

        def shown(text: str) -> str:
            return typeset(text) or as_typed(text)

        formatters = options.get("formatters")
        if isinstance(formatters, dict):
            options["formatters"] = {shown(f"{label}"): each for label, each in formatters.items()}
        plain = self._rewritten(columns, shown)
        # pandas would give six decimals, and so show 1e-7 as zero.
        plain = plain.rename(index=as_text, columns=as_text)
        options = {"float_format": as_text, "na_rep": "", "multirow": not escape, **options}
        return plain.to_latex(*arguments, escape=False, **options)

    def _rewritten(self, columns: Any, rewrite: Callable[[str], str]) -> pd.DataFrame:
        """A plain copy of these columns, with the text of its entries, its labels and their names rewritten."""

        def of_text(entry: Any) -> Any:
            return rewrite(entry) if isinstance(entry, str) else entry

        frame = pd.DataFrame(self if columns is None else self[[*columns]]).map(of_text)
        return frame.rename(index=of_text, columns=of_text).rename_axis(index=of_text, columns=of_text)


def _latex(text: str) -> str:
    from pylatexenc.latexencode import unicode_to_latex  # which is slow to import

    escaped = unicode_to_latex(text, unknown_char_policy="unihex", unknown_char_warning=False)
    # The end of the row above would read a [ or a * as its option.
    return re.sub(r"^(?=[\[*])", "{}", escaped).replace("-", "$-$")
