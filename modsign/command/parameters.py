"""Read notebook parameters as people type them, and check them before anything runs."""

import ast
import codecs
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import yaml

from ..model.budget import budget
from ..model.formulas import MAX_LENGTH, canonical, parse
from ..model.messages import brief, nearest
from ..model.parameters import limit_runs
from ..sampling.settings import Settings, check_confidence
from .catalog import Figure

_SET_BY_COMMAND = {"stem", "folder"}  # the command decides where a figure goes
_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0")
_NOTHING = ("null", "Null", "NULL", "None", "~")  # how YAML and Python write that there is no value
_DECIMAL_COMMAS = r"\d,\d+(;|,?\s)|(;|\s)-?\d+,\d"  # as in "3,5; 4,5" or "3,5, 4,5"


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, for the notebook's default to give it a type; refuses a repeated name."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise yaml.YAMLError("a name is given twice; keep one")
        return mapping

    def construct_sequence(self, node: Any, deep: bool = False) -> list[Any]:
        typed = node.start_mark.buffer[node.start_mark.pointer : node.end_mark.pointer]
        if node.flow_style and re.search(_DECIMAL_COMMAS, typed):
            raise yaml.YAMLError(
                f"{brief(typed)} is ambiguous; write decimals with a point, as in [3.5, 4.5]"
            )
        return super().construct_sequence(node, deep)


def read_file(path: Path) -> dict[str, Any]:
    """The `name: value` pairs of a YAML file in UTF-8, UTF-16 or UTF-32."""
    data = path.expanduser().read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:  # UTF-16 without a byte-order mark has a zero byte in its first character
        first_zero = data.find(b"\0")
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(first_zero, "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise ValueError(f"{path} is not Unicode text; save it as UTF-8.") from None
    # Editors leave no-break spaces, tabs and a closing Ctrl-Z, which YAML does not take.
    text = text.replace("\xa0", " ").expandtabs(2).rstrip("\x1a")
    pairs = _yaml(text, path)
    if not isinstance(pairs, dict):
        raise ValueError(f"{path} must hold lines of the form 'name: value', with a space after the colon.")
    return pairs


def literals(cells: list[Any], tag: str) -> dict[str, Any] | None:
    """The lines `name = literal` of the one cell that has this tag; None if there is no such cell."""
    try:
        tagged = [cell for cell in cells if tag in cell.metadata.get("tags", ())]
        (cell,) = tagged  # a ValueError unless there is exactly one
        lines: Any = ast.parse(cell.source).body
        return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    except (ValueError, SyntaxError, AttributeError):
        return None


def defaults(figure: Figure) -> dict[str, Any]:
    """The literals in the notebook's parameters cell."""
    found = literals(nbformat.read(figure.source, 4).cells, "parameters")
    if found is None:
        raise ValueError(f"{figure.source} needs one cell tagged 'parameters', of lines 'name = literal'.")
    return found


def resolve(figures: Sequence[Figure], typed: Mapping[str, Any], quick: bool) -> dict[str, dict[str, Any]]:
    """What to inject into each figure's notebook. A typed parameter goes to every notebook that has it."""
    known = [defaults(figure) for figure in figures]
    names = set().union(*known) - _SET_BY_COMMAND
    typed = {canonical(name.strip()): value for name, value in typed.items()}
    for name in sorted(typed):
        if name not in names:
            raise ValueError(f"Unknown parameter {brief(name)}; {nearest(name, names)}")
    injected = {}
    for figure, cell in zip(figures, known, strict=True):
        changes = {"stem": figure.stem, **figure.parameters}
        if quick:
            changes.update(figure.quick)
        for name, default in cell.items():
            if name in typed:
                changes[name] = convert(name, typed[name], default)
        changes["stem"] = figure.stem_for(changes)
        injected[figure.stem] = changes

        # Each of these raises the error that the notebook would raise later.
        values = {**cell, **changes}
        settings = {name: values[name] for name in ("time", "dt", "seed", "scheme") if name in values}
        Settings(**settings)
        check_confidence(values.get("confidence", 0.5))
        lengths = sorted(len(value) for value in values.values() if isinstance(value, list))
        limit_runs(math.prod(lengths[-2:]))  # the points and the lines; other lists serve other calls
    return injected


def convert(name: str, value: Any, default: Any) -> Any:
    """`value`, which is text or a list or dict of text, in the type of `default`."""
    if isinstance(default, dict):
        pairs = _yaml(value, name) if isinstance(value, str) else value
        if not isinstance(pairs, dict):
            raise ValueError(f"{name} takes names with values, such as '{{alpha: 1.5}}', not {brief(value)}.")
        for key, entry in pairs.items():
            if entry == "":
                raise ValueError(f"In {name}, {brief(key)} has no value; write 'name: 1' or 'name: [1, 2]'.")
        converted = {}
        for key, entry in pairs.items():
            any_number = [0j] if isinstance(entry, list) else 0j  # complex ones too
            converted[key] = convert(key, entry, any_number)
        return converted
    if isinstance(default, list):
        example = default[0] if default else 1.0
        entries = _split(name, value, example) if isinstance(value, str) else value
        if not isinstance(entries, list) or not entries:
            raise ValueError(f"{name} takes a list, such as {default[:2]}, not {brief(value)}.")
        return [convert(name, entry, example) for entry in entries]
    if not isinstance(value, str):
        raise ValueError(f"{name} takes a single value, such as {default!r}, not {brief(value)}.")
    if isinstance(default, bool):
        word = value.strip().lower()
        if word not in (*_TRUE, *_FALSE):
            raise ValueError(f"{name} takes true or false, not {brief(value)}.")
        return word in _TRUE
    if isinstance(default, str):
        return "" if value.strip() in _NOTHING else value.strip()
    return _number(name, value, type(default))


def _split(name: str, text: str, example: Any) -> list[str]:
    """The entries of a typed list, which are to be of the type of `example`."""
    are_words = isinstance(example, str)
    text = text.strip()
    brackets = text[:1] + text[-1:]
    if brackets == "[]" or (brackets == "()" and not are_words):  # a formula keeps its parentheses
        text = text[1:-1]
    pieces = text.strip().removesuffix(",").split(",")
    entries = [piece.strip().strip("'\"") for piece in pieces]
    if are_words:
        return [entry for entry in entries if entry]
    if len(entries) == 1:
        return re.split(r"[;\s]+", entries[0])
    if re.search(_DECIMAL_COMMAS, text):
        raise ValueError(f"{name}={brief(text)} is ambiguous; write decimals with a point, as in 3.5,4.5.")
    return entries


def _number(name: str, text: str, kind: type) -> float | complex:
    text = unicodedata.normalize("NFC", text).strip()
    if "," in text:
        raise ValueError(
            f"{name} takes one number, and {brief(text)} is ambiguous; write no comma, as in 1.5."
        )
    if kind is float and re.fullmatch(r"\d{1,15}(\.\d*)?", text):  # spares a long list the parser
        return float(text)
    without_leading_zeros = re.sub(r"^0+(?=\d)", "", text)
    try:
        number = parse(without_leading_zeros)
        with budget():
            value = complex(number)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{name} takes a number, such as 1.5 or 1e6, not {brief(text)}.") from None
    if kind is int and not number.is_Integer:
        raise ValueError(f"{name} takes a whole number, not {brief(text)}.")
    if not math.isfinite(abs(value)) or (value.imag and kind is not complex):
        raise ValueError(f"{name} takes a finite, real number, not {brief(text)}.")
    if kind is int:
        return int(number)
    return value if value.imag else value.real


def _yaml(text: str, origin: str | Path) -> Any:
    if len(text) > 2 * MAX_LENGTH:
        raise ValueError(
            f"{origin} has over {2 * MAX_LENGTH:,} characters; set such values in the notebook itself."
        )
    too_deep = f"{origin} is nested too deeply; a value is a number, a list or names with values."
    if re.search(r"([\[{]\s*|[-?] +){20}", text):  # YAML's time grows as the square of the depth
        raise ValueError(too_deep)
    try:
        return yaml.load(text, _TextLoader)
    except RecursionError:
        raise ValueError(too_deep) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or error
        where = f", line {mark.line + 1}" if mark else ""
        raise ValueError(f"Cannot read {origin}{where} as YAML: {str(problem)[:200]}.") from None
