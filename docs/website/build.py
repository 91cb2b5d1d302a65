"""Build the static site in site/ from the README, the docs and the executed notebooks. Nothing is simulated.

    build.py [FOLDER]

Figures in FOLDER take the place of the committed ones.

The foot of each page gives the commit, offers its files as a zip archive, and says whether its notebook came from
FOLDER. The formulas become MathML, which current browsers draw themselves. The site brings a font for them, Latin
Modern Math, which is in `font/` with its authors' notice.

These are the rules for a page.

- The first page is `docs/article.md`. It keeps only the captions, and takes its other text from where that already
  stands. For this, a link that stands alone and has the title "The site shows this section here." is replaced by
  the section that it leads to, up to the next heading or horizontal rule.
- Every page must be listed in the reading order, `contents.md`, from which "Previous" and "Next" are made.
- A notebook's cell with the tag `steps` shows a caption and a picture in turn. The site shows one pair at a time.
- A link is written so that it works in the repository, and must lead to a page, to a figure's file or to the web.
- A heading that a link leads to needs a line such as <a id="the-fit"></a> before it, or JupyterLab cannot find it.
- A formula is TeX between dollar signs, or in a fenced block marked `math`. HTML tags are shown as text, so <f> is
  safe.

If a page is not listed, a link leads to no file, or a formula cannot be read, the build stops with the cause and
keeps the old site.
"""

import copy
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import jinja2
import reading
import render
from bs4 import BeautifulSoup
from pygments.formatters import HtmlFormatter

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
FIGURES = ROOT / "figures"
NEW_NAMES = {ROOT / "docs" / "article.md": "index", ROOT / "README.md": "readme"}
INCLUDE = 'p > a[title="The site shows this section here."]'
HEADINGS = ["h1", "h2", "h3", "h4"]


def name_on_site(path: Path) -> str:
    """All pages and files lie side by side in one folder."""
    if path.suffix in (".md", ".ipynb"):
        return f"{NEW_NAMES.get(path, path.stem)}.html"
    return path.name


def read(source: Path, files: dict[Path, Path]) -> BeautifulSoup:
    """A page's content, with its links turned to the site. `files` says where each file is really taken from."""
    convert = render.notebook if source.suffix == ".ipynb" else render.markdown
    try:
        page = BeautifulSoup(convert(files.get(source, source).read_text(encoding="utf-8")), "html.parser")
        for tag, attribute in [("a", "href"), ("img", "src")]:
            for element in page.select(f"{tag}[{attribute}]"):
                element[attribute] = follow(str(element[attribute]), source, files)
    except ValueError as error:
        raise ValueError(f"{source.relative_to(ROOT)}: {error}") from None
    for heading in page.find_all(HEADINGS):  # the same anchors as on GitHub
        heading["id"] = re.sub(r"[^\w\- ]", "", heading.get_text().lower()).replace(" ", "-")
    return page


def follow(link: str, source: Path, files: dict[Path, Path]) -> str:
    """The address on the site of a link that works in the repository."""
    address = urlsplit(link)
    if address.scheme:
        return link
    target = Path(os.path.normpath(source.parent / unquote(address.path))) if address.path else source
    if target not in files:
        raise ValueError(f"the link to {link!r} leads to no page or figure; correct it, or remove it")
    return address._replace(path=quote(name_on_site(target))).geturl()


def include_sections(page: BeautifulSoup, pages: dict[str, BeautifulSoup]) -> None:
    """Put in place of each marked link the text that it leads to, up to the next heading or rule."""
    for link in page.select(INCLUDE):
        name, _, anchor = unquote(str(link["href"])).partition("#")
        heading = pages[name].find(id=anchor)
        if heading is None:
            raise ValueError(f"{name} has no section {anchor!r} to include; restore its heading, or the link")
        section = []
        for element in heading.find_next_siblings():
            if element.name in [*HEADINGS, "hr"]:
                break
            section.append(copy.copy(element))
        link.find_parents("p")[0].replace_with(*section)


def git(*arguments: str) -> str:
    """What git prints; nothing in a copy of the repository that has no history."""
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        return ""
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True).stdout.strip()


def write_origin(out: Path) -> dict[str, object]:
    """Put the commit's files on the site, and return what the foot of a page says about them."""
    git("archive", "--prefix=modsign/", f"--output={out / 'modsign.zip'}", "HEAD")
    server = os.environ.get("GITHUB_SERVER_URL")
    return {
        "commit": git("log", "-1", "--format=%H"),
        "changed": bool(git("status", "--porcelain")),
        "repository": server and f"{server}/{os.environ['GITHUB_REPOSITORY']}",
    }


def build(out: Path, new_figures: Path | None) -> int:
    """Write the site into the empty folder `out`, and return the number of its pages."""
    figure_files = [path for suffix in ("ipynb", "nc", "png") for path in FIGURES.glob(f"*.{suffix}")]
    files = {
        path: path
        for path in [ROOT / "README.md", ROOT / "CITATION.cff", *ROOT.glob("docs/*.md"), *figure_files]
    }
    if new_figures:
        found = {path: new_figures / path.name for path in figure_files if (new_figures / path.name).exists()}
        if not found:
            raise ValueError(f"there are no figures in {new_figures}; make them with `make figures OUT=...`")
        files |= found
    for path, actual in files.items():
        if path.suffix not in (".md", ".ipynb"):
            shutil.copyfile(actual, out / path.name)
    shutil.copytree(HERE / "font", out, dirs_exist_ok=True)
    colours = HtmlFormatter(style="default").get_style_defs(".highlight")
    (out / "style.css").write_text(colours + (HERE / "style.css").read_text("utf-8"), "utf-8")

    sources = {name_on_site(path): path for path in sorted(files) if path.suffix in (".md", ".ipynb")}
    contents = read(HERE / "contents.md", files)
    order = contents.find_all("a")
    if missing := sources.keys() - {unquote(str(link["href"])) for link in order}:
        raise ValueError(
            f"{sources[min(missing)].name} is not in the reading order; add it to docs/website/contents.md"
        )

    pages = {name: read(source, files) for name, source in sources.items()}

    template = jinja2.Template((HERE / "page.html").read_text("utf-8"), autoescape=True)
    origin = write_origin(out)
    for page in pages.values():
        include_sections(page, pages)
    checks = reading.anchor_checks(pages["method.html"])
    for previous, link, following in zip([None, *order[:-1]], order, [*order[1:], None], strict=True):
        name = unquote(str(link["href"]))
        page, source = pages[name], sources[name]
        reading.link_checks(page, checks)
        reading.keep_numbers_whole(page)
        reading.fit_printed_tables(page)
        reading.stack_wide_tables(page)
        reading.make_steppers(page)
        reading.make_pictures_enlarge(page, out, source.stem)
        link["aria-current"] = "page"
        html = template.render(
            **origin,
            page=page,
            contents=contents,
            source=source,
            previous=previous,
            following=following,
            download=source.suffix == ".ipynb" and render.download(files[source].read_text("utf-8")),
            is_new=files[source] != source,
        )
        del link["aria-current"]
        (out / name).write_text(html, encoding="utf-8")
    return len(pages)


def main() -> None:
    """Replace site/, but only once the new one is whole."""
    new_figures = Path(sys.argv[1]) if sys.argv[1:] else None
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "site"
        out.mkdir()
        try:
            count = build(out, new_figures)
        except ValueError as error:
            sys.exit(f"modsign: {error}")
        shutil.rmtree(ROOT / "site", ignore_errors=True)
        shutil.move(out, ROOT / "site")
    print(f"Wrote {count} pages. Open site/index.html in a browser.")


if __name__ == "__main__":
    main()
