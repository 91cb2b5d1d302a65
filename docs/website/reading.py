"""Changes to a page that help its reader. Each only marks up the page; style.css and the browser do the rest."""

import copy
import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import urlopen

from bs4 import BeautifulSoup, Tag
from PIL import Image

SCREEN_DPI = 80  # that of the plots in a notebook
PHONE = 42  # the characters of a table that fit across a phone
_NUMBER = r"[-−±]?\d[\d.e+()-]*(?: ± \d[\d.e+-]*)?"
_MAIN_PICTURE = '.code_cell:has(.input:-soup-contains("plot.save(")) .output_area:last-child img'
_NO_LINKS = ["a", "h1", "h2", "h3", "h4", "math", "thead", "em"]  # italics may be a paper's title


def _wrap(page: BeautifulSoup, within: str, pattern: str, wrapper: Callable[[str], Tag]) -> None:
    """In the elements that `within` selects, put each match of the pattern into the tag that `wrapper` makes."""
    for element in page.select(within):
        for text in element.find_all(string=True, recursive=False):
            parts = re.split(f"({pattern})", text)
            if len(parts) > 1:
                text.replace_with(*[wrapper(part) if n % 2 else part for n, part in enumerate(parts)])


def anchor_checks(method: BeautifulSoup) -> dict[str, str]:
    """Give an anchor to each row of the table of checks. Returns the anchors by the checks' names."""
    anchors = {}
    for row in method.select("#the-checks ~ table")[0].select("tbody tr"):
        name = row.select("td")[0].text
        anchors[name] = row["id"] = "-".join(["check", *re.findall(r"\w+", name)])
    return anchors


def link_checks(page: BeautifulSoup, anchors: dict[str, str]) -> None:
    """Link each check's name to its row, wherever it is written or printed."""
    names = "|".join(map(re.escape, anchors)).replace("\\ ", r"\s+")  # a line may end within a name

    def link(text: str) -> Tag:
        name = " ".join(text.lower().split())
        return page.new_tag("a", href=f"method.html#{anchors[name]}", string=text)

    barred = ", ".join([*_NO_LINKS, ".highlight", "[id^=check-] > :first-child"])
    _wrap(page, f":not({barred}, :is({barred}) *)", rf"(?<!\w)(?i:{names})(?!\w)", link)


def keep_numbers_whole(page: BeautifulSoup) -> None:
    """No line may break within a printed number, as it could in 1e-06, or before its error."""

    def unbroken(number: str) -> Tag:
        return page.new_tag("span", attrs={"class": "unbroken"}, string=number)

    _wrap(page, ".output :is(pre, th, td)", _NUMBER, unbroken)


def fit_printed_tables(page: BeautifulSoup) -> None:
    """Columns that are lined up by spaces would be scrambled by wrapping. Note their width, so that they shrink."""
    for printed in page.select(".output pre"):
        if rows := [line for line in printed.text.splitlines() if 5 * " " in line]:
            printed["style"] = f"--characters: {max(map(len, rows))}"


def stack_wide_tables(page: BeautifulSoup) -> None:
    """Mark the tables that a phone must show as a list, and tell each of their cells its column's heading."""
    for table in page.select("table:has(thead):not(:has(img))"):
        table.wrap(page.new_tag("div", attrs={"class": "scrolls"}))
        levels = [
            [cell.text for cell in row.select("th") for _ in range(int(str(cell.get("colspan", "1"))))]
            for row in table.select("thead tr")
        ]
        headings = [" ".join(filter(None, column)) for column in zip(*levels, strict=True)]
        widths = [*map(_least_width, headings)]
        for row in table.select("tbody tr"):
            cells = row.select("th, td")
            for column, cell in enumerate(cells, start=-len(cells)):  # a label that spans rows is left out
                widths[column] = max(widths[column], _least_width(cell.text))
                if headings[column]:
                    cell["data-heading"] = headings[column]
        if sum(widths) + 2 * len(widths) > PHONE:
            table["class"] = "wide"


def _least_width(text: str) -> int:
    """In characters, if the text may take three lines."""
    return max([len(text) // 3, *map(len, text.split())])


def make_steppers(page: BeautifulSoup) -> None:
    """Turn the outputs of a cell with the tag `steps` into pairs, each after a radio button that shows it."""
    for group, stepper in enumerate(page.select(".celltag_steps .output")):
        stepper["class"] = "output stepper"
        outputs = stepper.select(".output_area")
        if len(outputs) != 2 * len(stepper.select("img")):
            raise ValueError("a cell with the tag `steps` must `display` one caption before each picture")
        for number, (caption, picture) in enumerate(zip(outputs[::2], outputs[1::2], strict=True), start=1):
            step = caption.wrap(page.new_tag("div", attrs={"class": "step"}))
            step.append(picture)
            label = page.new_tag("label", string=f"{number}")
            label.insert(0, page.new_tag("input", attrs={"type": "radio", "name": f"steps-{group}"}))
            step.insert_before(label)
        stepper.select("input")[0]["checked"] = ""


def make_pictures_enlarge(page: BeautifulSoup, out: Path, stem: str) -> None:
    """Give all plots letters of one size, and let a click open one over the whole window."""
    for picture in page.select(_MAIN_PICTURE):
        picture["src"] = f"{quote(stem)}.png"  # the same, in a finer resolution
    for number, picture in enumerate(page.select('img[src$=".png"], img[src^="data:image/png"]')):
        address = str(picture["src"])
        if urlsplit(address).netloc or picture.find_parent("a"):
            continue
        name = unquote(address)
        if address.startswith("data:"):
            name = f"{stem}-{number}.png"
            (out / name).write_bytes(urlopen(address).read())
        with Image.open(out / name) as image:
            scale = SCREEN_DPI / image.info.get("dpi", [SCREEN_DPI])[0]
            picture["width"], picture["height"] = (str(round(scale * side)) for side in image.size)
        picture["src"] = quote(name)
        target = f"picture-{number}"
        large = page.new_tag("button", id=target, popover="", popovertarget=target)
        large.append(copy.copy(picture))
        small = page.new_tag("button", attrs={"class": "enlarge", "popovertarget": target})
        picture.wrap(small).insert_after(large)
