"""Read notebook parameters as people type them, and check them before anything runs."""

import ast
import cmath
import json
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import yaml

from ..model.budget import budget
from ..model.formulas import canonical, parse
from ..model.messages import brief, nearest
from ..model.parameters import limit_runs
from ..sampling.settings import Settings, check_confidence
from .catalog import Figure

_SET_BY_COMMAND = {"stem", "folder"}  # the command decides where a figure goes
_TRUTHS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
_LONGEST = 100_000  # characters of YAML
_NOTHING = ("null", "Null", "NULL", "None", "~", "")  # how YAML and Python write that there is no value
_PADDING = " \t\r\n\xa0'\""  # round an entry of a list
# As in "3,5; 4,5", "3,5, 4,5", "0,05" or "10 000".
_DECIMAL_COMMA = r"\d,\d+(;|,?\s)|(;|\s)-?\d+,\d|\d[,\s]0\d"
# Two plain numbers with a dash between them are more likely a range, or a value and its error, than a difference.
_RANGE = r"[-+−]?[\d./]+([eE][-+]?\d+)?(\s*\+?[-−–—‐‑]+\s*[\d./]+([eE][-+]?\d+)?)+"
_ONE_NUMBER_OR_TWO = r"\d\s+[^\W\d]|(?<![\d./])\d+\s+\d+/\d"  # as in "2 pi", "1 ½" or "1 1/2"


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, for the notebook's default to give it a type; refuses a repeated name."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise yaml.YAMLError("a name is given twice; keep one")
        return mapping

    def construct_sequence(self, node: Any, deep: bool = False) -> list[Any]:
        typed = node.start_mark.buffer[node.start_mark.pointer : node.end_mark.pointer]
        if node.flow_style:
            _refuse_decimal_commas(typed)
        return super().construct_sequence(node, deep)


def read_file(path: Path) -> dict[str, Any]:
    """The `name: value` pairs of a YAML file in UTF-8, UTF-16 or UTF-32."""
    data = path.expanduser().read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))  # YAML tells its encodings apart as JSON does
    except UnicodeError:
        raise ValueError(f"{path} is not Unicode text; save it as UTF-8.") from None
    # Editors leave no-break spaces, tabs and a closing Ctrl-Z, which YAML does not take.
    text = text.replace("\xa0", " ").expandtabs(2).rstrip("\x1a")
    return _pairs(text, path)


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
    for name in typed:
        if name not in names:
            raise ValueError(f"Unknown parameter {brief(name)}; {nearest(name, names)}")
    injected = {}
    for figure, cell in zip(figures, known, strict=True):
        changes = {"stem": figure.stem, **figure.parameters, **(figure.quick if quick else {})}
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
    is_text = isinstance(value, str)
    shown = brief(value)
    if is_text and value.strip() in _NOTHING:
        if isinstance(default, str | dict) or default == []:
            return type(default)()
        if isinstance(default, list):
            raise ValueError(f"{name} cannot be left empty; give a list, such as {default[:2]}.")
    if isinstance(default, dict):
        pairs = _pairs(value, name)
        converted = {}
        for key, entry in pairs.items():
            if entry == "":
                raise ValueError(f"In {name}, {brief(key)} has no value; write 'name: 1' or 'name: [1, 2]'.")
            any_number = [0j] if isinstance(entry, list) else 0j  # complex ones too
            converted[key] = convert(key, entry, any_number)
        return converted
    if isinstance(default, list):
        example = default[0] if default else 1.0
        entries = _split(value, isinstance(example, str)) if is_text else value
        if not isinstance(entries, list) or not entries:
            raise ValueError(f"{name} takes a list, such as {default[:2]}, not {shown}.")
        return [convert(name, entry, example) for entry in entries]
    if not is_text:
        raise ValueError(f"{name} takes a single value, such as {default!r}, not {shown}.")
    word = value.strip()
    if isinstance(default, bool):
        truth = _TRUTHS.get(word.lower())
        if truth is None:
            raise ValueError(f"{name} takes true or false, not {shown}.")
        return truth
    if isinstance(default, str):
        return word
    return _number(name, word, type(default))


def _split(text: str, are_words: bool) -> list[str]:
    """The entries of a typed list of words, or of numbers."""
    text = text.strip()
    # A formula keeps its parentheses.
    if re.fullmatch(r"(?s)\[.*\]" if are_words else r"(?s)\[.*\]|\(.*\)", text):
        text = text[1:-1]
    entries = [piece.strip(_PADDING) for piece in _outside_brackets(text.rstrip(f"{_PADDING},"))]
    if are_words:
        return list(filter(None, entries))
    _refuse_decimal_commas(text)
    first, *others = entries
    if not others and re.search(_ONE_NUMBER_OR_TWO, first):
        raise ValueError(f"{brief(text)} is ambiguous; put commas between entries, and * or + within one.")
    return entries if others else re.split(r"[;\s]+", first)


def _outside_brackets(text: str) -> list[str]:
    """The pieces between the commas that stand in no bracket."""
    pieces: list[str] = []
    depth = 0
    for piece in text.split(","):
        pieces.append(f"{pieces.pop()},{piece}" if depth > 0 else piece)
        depth += sum(map(piece.count, "([{")) - sum(map(piece.count, ")]}"))
    return pieces


def _refuse_decimal_commas(text: str) -> None:
    if re.search(_DECIMAL_COMMA, text):
        raise ValueError(
            f"{brief(text)} is ambiguous; write decimals with a point and no gap in a number, as in [3.5, 10000]."
        )


def _number(name: str, text: str, kind: type) -> float | complex:
    text = unicodedata.normalize("NFC", text)
    shown = brief(text)
    if "," in text:
        raise ValueError(f"{name} takes one number, and {shown} is ambiguous; write no comma, as in 1.5.")
    if re.fullmatch(_RANGE, text):
        raise ValueError(
            f"{name} takes no range such as {shown}; list the values, or write a difference as one number."
        )
    if kind is float and re.fullmatch(r"\d{1,15}(\.\d*)?", text):  # spares a long list the parser
        return float(text)
    without_leading_zeros = re.sub(r"^0+(?=\d)", "", text)
    try:
        number = parse(without_leading_zeros)
        with budget():
            value = complex(number)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{name} takes a number, such as 1.5 or 1e6, not {shown}.") from None
    if kind is int:
        if not number.is_Integer:
            raise ValueError(f"{name} takes a whole number, not {shown}.")
        return int(number)
    underflows = number and not value
    if underflows or not cmath.isfinite(value) or (value.imag and kind is float):
        raise ValueError(f"{name} takes a finite, real number that a float can hold, not {shown}.")
    return value if value.imag else value.real


def _pairs(typed: Any, origin: str | Path) -> dict[str, Any]:
    """Names with values, from YAML if they are still text."""
    pairs = _yaml(typed, origin) if isinstance(typed, str) else typed
    if not isinstance(pairs, dict):
        raise ValueError(
            f"{origin} must hold names with values, with a space after each colon: as lines 'name: value', "
            f"or as '{{alpha: 1.5}}'. It holds {brief(pairs)}."
        )
    return pairs


def _yaml(text: str, origin: str | Path) -> Any:
    if len(text) > _LONGEST:
        raise ValueError(
            f"{origin} has over {_LONGEST:,} characters; set such values in the notebook itself."
        )
    too_deep = f"{origin} is nested too deeply; a value is a number, a list or names with values."
    if re.search(r"([\[{]\s*|[-?] +){20}", text):  # YAML's time grows as the square of the depth
        raise ValueError(too_deep)
    try:
        return yaml.load(text, _TextLoader)
    except RecursionError:
        raise ValueError(too_deep) from None
    except yaml.MarkedYAMLError as error:
        mark: Any = error.problem_mark
        raise ValueError(
            f"Cannot read {origin}, line {mark.line + 1} as YAML: {error.problem:.200}."
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(f"Cannot read {origin} as YAML: {error!s:.200}.") from None
