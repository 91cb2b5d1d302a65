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

from ..model.formulas import canonical, nearest, parse
from ..model.parameters import limit_runs
from ..sampling.settings import Settings, check_confidence
from .catalog import Figure

_OWN = ("stem", "folder")  # the command decides where a figure goes
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, for the notebook's default to give it a type; refuses a repeated name."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise yaml.YAMLError("a name is given twice; keep one")
        return mapping


def read_file(path: Path) -> dict[str, Any]:
    """The `name: value` pairs of a YAML file in UTF-8, UTF-16 or UTF-32."""
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0"), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise ValueError(f"{path} is not Unicode text; save it as UTF-8.") from None
    pairs = _yaml(text.replace("\xa0", " ").expandtabs(2).rstrip("\x1a"), str(path))
    if not isinstance(pairs, dict):
        raise ValueError(f"{path} must hold lines of the form 'name: value', with a space after the colon.")
    return pairs


def defaults(figure: Figure) -> dict[str, Any]:
    """The literals in the notebook's parameters cell."""
    cells = nbformat.read(figure.source, 4).cells
    try:
        (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", ()))
        lines: Any = ast.parse(cell.source).body
        return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    except (ValueError, SyntaxError, AttributeError):
        raise ValueError(
            f"{figure.source} needs one cell tagged 'parameters', of lines 'name = literal'."
        ) from None


def resolve(figures: Sequence[Figure], typed: Mapping[str, Any], quick: bool) -> dict[str, dict[str, Any]]:
    """What to inject into each figure's notebook. A typed parameter goes to every notebook that has it."""
    known = {figure.stem: defaults(figure) for figure in figures}
    names = {name for cell in known.values() for name in cell} - set(_OWN)
    typed = {canonical(name.strip()): value for name, value in typed.items()}
    if unknown := sorted(typed.keys() - names):
        raise ValueError(f"Unknown parameter {unknown[0]!r}; {nearest(unknown[0], names)}")
    injected = {}
    for figure in figures:
        cell = known[figure.stem]
        converted = {name: convert(name, typed[name], cell[name]) for name in cell if name in typed}
        smaller = figure.quick if quick else {}
        injected[figure.stem] = {"stem": figure.stem} | figure.parameters | smaller | converted
        values: dict[str, Any] = cell | injected[figure.stem]
        Settings(**{name: values[name] for name in ("time", "dt", "seed", "scheme") if name in values})
        check_confidence(values.get("confidence", 0.5))
        limit_runs(math.prod(len(value) for value in values.values() if isinstance(value, list)))
    return injected


def convert(name: str, value: Any, default: Any) -> Any:
    """`value`, which is text or a list or dict of text, in the type of `default`."""
    if isinstance(default, dict):
        pairs = _yaml(value, name) if isinstance(value, str) else value
        if not isinstance(pairs, dict):
            raise ValueError(f"{name} takes names with values, such as '{{alpha: 1.5}}', not {value!r}.")
        if bare := [key for key, entry in pairs.items() if entry == ""]:
            raise ValueError(f"In {name}, {bare[0]!r} has no value; write 'name: 1' or 'name: [1, 2]'.")
        return {
            key: convert(key, entry, [0j] if isinstance(entry, list) else 0j) for key, entry in pairs.items()
        }
    if isinstance(default, list):
        entries = _split(name, value, default[0]) if isinstance(value, str) else value
        if not isinstance(entries, list) or not entries:
            raise ValueError(f"{name} takes a list, such as {default[:2]}, not {value!r}.")
        return [convert(name, entry, default[0]) for entry in entries]
    if not isinstance(value, str):
        raise ValueError(f"{name} takes a single value, such as {default!r}, not {value!r}.")
    if isinstance(default, bool):
        if value.strip().lower() not in _TRUTH:
            raise ValueError(f"{name} takes true or false, not {value!r}.")
        return _TRUTH[value.strip().lower()]
    return value.strip() if isinstance(default, str) else _number(name, value, type(default))


def _split(name: str, text: str, example: Any) -> list[str]:
    text = text.strip()
    if text[:1] + text[-1:] == "[]" or (text[:1] + text[-1:] == "()" and not isinstance(example, str)):
        text = text[1:-1]
    entries = [entry.strip().strip("'\"") for entry in text.strip().removesuffix(",").split(",")]
    if isinstance(example, str):
        return [entry for entry in entries if entry]
    if len(entries) > 1 and re.search(r"\d,\d+(;|,? )|(;| )\d+,\d", text):
        raise ValueError(f"{name}={text!r} is ambiguous; write decimals with a point, as in 3.5,4.5.")
    return entries if len(entries) > 1 else re.split(r"[;\s]+", entries[0])


def _number(name: str, text: str, kind: type) -> float | complex:
    text = unicodedata.normalize("NFC", text).strip()
    if "," in text:
        raise ValueError(f"{name} takes one number, and {text!r} is ambiguous; write no comma, as in 1.5.")
    if kind is float and re.fullmatch(r"\d{1,15}(\.\d*)?", text):  # spares a long list the parser
        return float(text)
    try:
        number = parse(re.sub(r"^0+(?=\d)", "", text))
        value = complex(number)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{name} takes a number, such as 1.5 or 1e6, not {text!r}.") from None
    if kind is int and not number.is_Integer:
        raise ValueError(f"{name} takes a whole number, not {text!r}.")
    if not math.isfinite(abs(value)) or (value.imag and kind is not complex):
        raise ValueError(f"{name} takes a finite, real number, not {text!r}.")
    return int(number) if kind is int else value if value.imag else value.real


def _yaml(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _TextLoader)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
        where = f", line {mark.line + 1}" if mark else ""
        raise ValueError(f"Cannot read {origin}{where} as YAML: {problem}.") from None
