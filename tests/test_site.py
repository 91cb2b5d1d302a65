"""`make site`, on a copy of the repository: whole pages, with nothing from elsewhere, that fit a phone.

The site is built with the network forbidden. The tests look for dead links and anchors, for anything that a page
loads from elsewhere, and for TeX that was not drawn. They do not follow links to other sites.
"""

import os
import re
import shutil
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from common import ROOT, commit_all, copy_for_readers, git, modsign

from modsign.command import catalog
from modsign.verdict.faults import Check

pytestmark = pytest.mark.slow

NEW = 'new "figures" & $more'
# Each is typed into a notebook, and must then be read on its page.
AWKWARD = {
    "A name <f> & <script>alert(1)</script>.": "A name <f> & <script>alert(1)</script>.",
    "`a<b && c`": "a<b && c",
    r"$a<b \& c>d$": "a<b&c>d",
    r"$$\text{<i>&amp;</i>}$$": "<i>&amp;</i>",
    r"$\Big\langle x\Big\rangle$": "⟨x⟩",
    '<img src="https://example.invalid/a.png">': '<img src="https://example.invalid/a.png">',
}
PRINTED = "<x^2> & <b>bold</b>: <f> is complex"
# The builder runs with this, which ends it if it reaches for the network or for the simulation.
GUARD = """
import os, sys
def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo") or event == "import" and arguments[0] in ("modsign", "numba"):
        print("refused:", event, arguments[0], file=sys.stderr)
        os._exit(1)
sys.addaudithook(refuse)
"""


def copy_repository(folder):
    copy_for_readers(folder)
    (folder / "sitecustomize.py").write_text(GUARD)


def make_site(folder, *arguments):
    on_github = {"GITHUB_SERVER_URL": "https://example.invalid", "GITHUB_REPOSITORY": "a/b"}
    command = ["make", "-o", ".venv/.with-site", "site", f"BIN='{Path(sys.executable).parent}'"]
    return modsign(
        *arguments, command=command, cwd=folder, env=os.environ | on_github | {"PYTHONPATH": str(folder)}
    )


def read_pages(site):
    return {path.name: BeautifulSoup(path.read_text("utf-8"), "html.parser") for path in site.glob("*.html")}


def faults(site):
    """Dead links and anchors, anything that a page would load from elsewhere, and TeX or Markdown left raw."""
    pages = read_pages(site)
    for name, page in pages.items():
        ids = [element["id"] for element in page.select("[id]")]
        if len(ids) != len(set(ids)):
            yield name, "an anchor stands twice"
        if page.select("script, iframe, object, embed, [srcset], [onload], [onerror]"):
            yield name, "active content"
        for element in page.select("[href], [src]"):
            address = urlsplit(element.get("href") or element["src"])
            target = unquote(address.path) or name
            if address.scheme or address.netloc:
                if element.name != "a" and address.scheme != "data":
                    yield name, f"loads {address.geturl()}"
            elif "/" in target or not (site / target).is_file():
                yield name, f"dead link {target}"
            elif address.fragment and not pages[target].find(id=unquote(address.fragment)):
                yield name, f"dead anchor {address.fragment}"
        for text in page.body.find_all(string=True):
            if not text.find_parent(["pre", "code", "style"]):
                for raw in re.findall(r"\$|\\[A-Za-z]+|[_^]\{|&#|\]\(|\*\*|<!--", text):
                    yield name, f"raw {raw}"
    for path in [*site.glob("*.css"), *site.glob("*.html")]:
        for file in re.findall(r"@import|(?<=url\()[^)]*", path.read_text("utf-8")):
            if "/" in file or not (site / file).is_file():
                yield path.name, f"a style loads {file}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built as the workflow does it, with one figure made anew. That one has awkward text added."""
    folder = tmp_path_factory.mktemp("a clone")
    copy_repository(folder)
    (folder / NEW).mkdir()
    notebook = nbformat.read(folder / "figures" / "fig06_exact_lines.ipynb", 4)
    output = nbformat.v4.new_output("stream", text=PRINTED)
    notebook.cells += [nbformat.v4.new_code_cell(f"print({PRINTED!r})", outputs=[output])]
    notebook.cells += [nbformat.v4.new_markdown_cell(text) for text in AWKWARD]
    nbformat.write(notebook, folder / NEW / "fig06_exact_lines.ipynb")
    shutil.copy(folder / "figures" / "fig08_z2.png", folder / NEW / "fig06_exact_lines.png")
    commit_all(folder)
    made = make_site(folder, f"FIGURES={NEW}")
    assert made.returncode == 0, made.stderr
    return folder / "site"


@pytest.fixture(scope="module")
def pages(site):
    return read_pages(site)


def test_no_dead_link_nothing_from_elsewhere_and_no_raw_tex(site):
    assert list(faults(site)) == []


def test_every_page_has_the_reading_order_and_the_commit(site, pages):
    figures = catalog.PAPER + catalog.EXTRAS
    assert len(pages) == len(figures) + len(list(ROOT.glob("docs/*.md"))) + 1
    commit = git(site.parent, "rev-parse", "HEAD")
    for name, page in pages.items():
        order = [link["href"] for link in page.nav.find_all("a")]
        assert sorted(order) == sorted(pages)
        assert [link["href"] for link in page.select("[aria-current]")] == [name]
        assert commit[:7] in page.footer.text and "not committed" not in page.footer.text
        assert page.footer.a["href"] == f"https://example.invalid/a/b/tree/{commit}"
        place = order.index(name)
        assert [link["href"] for link in page.select("[rel=next]")] == order[place + 1 : place + 2]
        assert page.main.text.count("Next:") == (name != order[-1])


def test_the_site_offers_the_code(site, pages):
    assert pages["index.html"].footer.find(href="modsign.zip")
    assert zipfile.ZipFile(site / "modsign.zip").read("modsign/Makefile") == (ROOT / "Makefile").read_bytes()


def test_the_first_page_is_the_article(pages):
    page = pages["index.html"]
    pictures = page.select(".enlarge img")
    assert [picture["src"] for picture in pictures] == [f"{figure.stem}.png" for figure in catalog.PAPER]
    for number, (picture, figure) in enumerate(zip(pictures, catalog.PAPER, strict=True), start=1):
        caption = picture.find_parent("p").find_next_sibling()
        assert caption.find(href=f"{figure.stem}.html")
        assert caption.text.startswith(f"Figure {number}.") and caption.find(href=f"{figure.stem}.nc")
    assert not page.select("main a[title]")
    for words in ("The paper replicates", "never seen its pictures", "No check can find", "Nishimura"):
        assert words in page.main.text and words not in (ROOT / "docs" / "article.md").read_text("utf-8")


def test_new_figures_replace_the_committed_ones(site, pages):
    assert (site / "fig06_exact_lines.png").read_bytes() == (ROOT / "figures" / "fig08_z2.png").read_bytes()
    assert (site / "fig07_line_bands.nc").read_bytes() == (
        ROOT / "figures" / "fig07_line_bands.nc"
    ).read_bytes()
    assert [name for name, page in pages.items() if "for this build" in page.footer.text] == [
        "fig06_exact_lines.html"
    ]


def test_awkward_text_stays_text(pages):
    page = pages["fig06_exact_lines.html"]
    shown = [cell.text.strip() for cell in page.select(".text_cell")[-len(AWKWARD) :]]
    assert shown == list(AWKWARD.values())
    code, output = page.select(".code_cell")[-1].find_all("pre")
    assert PRINTED in code.text and output.text.strip() == PRINTED


def test_only_parameters_that_differ_are_shown_as_injected(pages):
    for figure in catalog.PAPER + catalog.EXTRAS:
        cells = pages[f"{figure.stem}.html"].select(".celltag_injected-parameters")
        lines = [line for cell in cells for line in cell.text.strip().splitlines()]
        assert lines == [f"{name} = {value!r}" for name, value in figure.parameters.items()]
        assert bool(cells) == bool(lines)


def test_every_name_of_a_check_links_to_its_explanation_and_remedy(pages):
    labels = "|".join(check.label for check in Check).replace(" ", r"\s+")
    any_check = re.compile(rf"(?<!\w)({labels})(?!\w)")
    followed = set()
    for name, page in pages.items():
        for text in page.main.find_all(string=any_check):
            if text.parent.css.closest("h1, h2, h3, thead, em, .highlight, [id^=check-] > :first-child"):
                continue
            link = text.find_parent("a")
            assert link, (name, text)
            if text == link.text == any_check.search(text)[0]:
                row = pages["method.html"].find(id=link["href"].removeprefix("method.html#"))
                label, explanation, remedy = (cell.text for cell in row.find_all("td"))
                assert label.split() == text.split() and explanation and remedy
                followed.add((name, text))
    assert {("start_here.html", "singular drift"), ("fig06_exact_lines.html", "<f> is complex")} <= followed


# The numbers that reach beyond the window or a box that scrolls, and the printed ones that are broken over two lines.
# Only displayed formulas and the notebooks' code may scroll.
CUT_OFF = r"""() => {
    const found = [], texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        const text = texts.currentNode, parent = text.parentElement;
        if (parent.closest(".formula, .cell:not([class*=parameters]) .input")) continue;
        let right = document.documentElement.clientWidth;
        for (let box = parent; box; box = box.parentElement)
            if (getComputedStyle(box).overflowX != "visible")
                right = Math.min(right, box.getBoundingClientRect().right);
        for (const number of text.data.matchAll(/\d[\d.]*(e[-+]?\d+)?(\([\d.]+\))?/g)) {
            const range = new Range();
            range.setStart(text, number.index);
            range.setEnd(text, number.index + number[0].length);
            const parts = [...range.getClientRects()].filter(part => part.width);
            const isBroken = parent.closest(".output") && new Set(parts.map(part => part.top)).size > 1;
            if (isBroken || parts.some(part => part.left < 0 || part.right > right + 1)) found.push(number[0]);
        }
    }
    return found;
}"""


@pytest.fixture(params=[1366, 360], ids=["desktop", "phone"])
def browser(request, chromium, site):
    """A browser's page, with no network. Afterwards it must have asked for nothing outside the site."""
    page = chromium.new_page(offline=True, viewport={"width": request.param, "height": 768})
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    yield page
    assert (site / "latinmodern-math.woff2").as_uri() in requested
    assert all(address.startswith((site.as_uri(), "data:")) for address in requested)


def test_next_visits_every_page_once_and_no_number_is_cut_off(browser, site, pages):
    """Set SCREENSHOTS to a folder to keep what the browser saw."""
    width = browser.viewport_size["width"]

    def walk(direction):
        link = browser.locator(f"a[rel={direction}]")
        for _ in pages:
            yield browser.url.rpartition("/")[2]
            if not link.count():
                return
            with browser.expect_navigation():
                link.click()
        pytest.fail("the reading order has no end")

    browser.goto((site / "index.html").as_uri())
    visited = []
    for name in walk("next"):
        visited.append(name)
        assert browser.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), name
        assert browser.evaluate("document.documentElement.scrollWidth") <= width, name
        assert browser.evaluate(CUT_OFF) == [], name
        if folder := os.environ.get("SCREENSHOTS"):
            browser.screenshot(path=Path(folder) / f"{name}.{width}.png", full_page=True)
    assert sorted(visited) == sorted(pages)
    assert list(walk("prev")) == visited[::-1]


def test_the_search_for_cut_numbers_finds_them(browser, site):
    browser.goto((site / "start_here.html").as_uri())
    browser.add_style_tag(content=".output pre { white-space: pre; width: 8em }")
    assert "0.0006" in browser.evaluate(CUT_OFF)


def test_the_stepper_changes_its_picture_and_a_click_enlarges_it(browser, site):
    browser.goto((site / "start_here.html").as_uri())
    step = browser.locator(".step:visible")
    picture = step.locator(".enlarge img")
    looks = set()
    for number, button in enumerate(browser.locator(".stepper label").all(), start=1):
        button.click()
        assert step.inner_text().count(f"Step {number}.") == 1 and browser.evaluate(CUT_OFF) == []
        looks.add((site / picture.get_attribute("src")).read_bytes())
    assert len(looks) == number > 3

    picture.click()
    large = browser.locator(":popover-open img")
    assert large.bounding_box()["width"] > 1.5 * picture.bounding_box()["width"]
    browser.mouse.click(100, 100)
    assert not large.count()


def test_a_notebook_and_its_dataset_are_saved_and_not_shown(browser, site, tmp_path):
    browser.goto((site / "start_here.html").as_uri())
    for words in ("the notebook", "its dataset"):
        with browser.expect_download() as download:
            browser.get_by_role("link", name=words, exact=True).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    assert (tmp_path / "start_here.nc").read_bytes() == (ROOT / "figures" / "start_here.nc").read_bytes()
    saved, source = (
        nbformat.read(folder / "start_here.ipynb", 4) for folder in (tmp_path, ROOT / "notebooks")
    )
    injected = "# Parameters\nstem = 'start_here'\n"  # which switches no sliders off
    assert [cell.source for cell in saved.cells if cell.source != injected] == [
        cell.source for cell in source.cells
    ]


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ('<a href="gone.html">a</a>', "dead link"),
        ('<a href="page.html#gone">a</a>', "dead anchor"),
        ('<img src="//example.invalid/a.png">', "loads"),
        ("<script></script>", "active"),
        ("<style>@import 'a.css'</style>", "a style loads"),
        ("<style>p { background: url(https://example.invalid/a.png) }</style>", "a style loads"),
        ("<p>$x$</p>", "raw"),
        (r"<math><mo>\langle</mo></math>", "raw"),
    ],
)
def test_the_search_for_faults_finds_each_kind(body, fault, tmp_path):
    (tmp_path / "page.html").write_text(f"<body>{body}</body>")
    found = [text for _, text in faults(tmp_path)]
    assert found and all(text.startswith(fault) for text in found)


@pytest.mark.parametrize(
    ("file", "added", "arguments", "words"),
    [
        ("README.md", "[a](docs/gone.md)", [], "README.md: the link to 'docs/gone.md'"),
        ("README.md", r"$\nosuch x$", [], r"README.md: \nosuch in the formula"),
        ("README.md", "$x^$", [], "README.md: the formula 'x^' cannot be read"),
        ("docs/new.md", "# New", [], "new.md is not in the reading order"),
        ("README.md", "", ["FIGURES=nowhere"], "there are no figures in nowhere"),
    ],
)
def test_a_fault_is_named_and_the_old_site_stays(file, added, arguments, words, tmp_path):
    copy_repository(tmp_path)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "index.html").write_text("old")
    with (tmp_path / file).open("a") as page:
        page.write(f"\n{added}\n")
    made = make_site(tmp_path, *arguments)
    assert made.returncode and words in made.stderr and "Traceback" not in made.stderr
    assert (tmp_path / "site" / "index.html").read_text() == "old"
