"""`make lab` in a real browser, on a copy of the repository. Set SCREENSHOTS to a folder to keep what it saw."""

import json
import os
import signal
import socket
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import pytest
from common import ROOT, commit_all, copy_for_readers, git, reading_order

pytestmark = pytest.mark.slow


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "clone"
    copy_for_readers(folder)
    (folder / ".venv").symlink_to(ROOT / ".venv")
    overrides = folder / ".jupyter" / "overrides.json"
    settings = json.loads(overrides.read_text())
    # If it saved by itself, it would now do so after one second, and not after two minutes.
    settings.setdefault("@jupyterlab/docmanager-extension:plugin", {})["autosaveInterval"] = 1
    overrides.write_text(json.dumps(settings))
    commit_all(folder)
    return folder


@pytest.fixture
def address(clone, tmp_path):
    """The server, on loopback."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    flags = f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=test"
    flags += " --LabApp.news_url= --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    flags += " --LabApp.extension_manager=readonly"
    own = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    command = ["make", "-o", ".venv/.with-lab", "lab", f"ARGS={flags}"]
    with subprocess.Popen(
        command, cwd=clone, env=os.environ | own | {"MPLBACKEND": ""}, start_new_session=True
    ) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                assert server.poll() is None
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            os.killpg(server.pid, signal.SIGTERM)


@pytest.fixture
def page(chromium, address):
    """The lab as it first opens."""
    with chromium.new_page(viewport={"width": 1300, "height": 900}) as page:
        page.set_default_timeout(120_000)
        page.goto(f"{address}/?token=test")
        page.get_by_role("heading", name="Start here").wait_for()
        page.get_by_text("| Idle").wait_for()
        yield page


def menu(page, name, entry):
    page.get_by_role("menuitem", name=name, exact=True).click()
    page.get_by_text(entry, exact=True).last.click()


def screenshot(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png")


def current_tab(page):
    return page.locator("#jp-main-dock-panel .lm-TabBar-tab.lm-mod-current")


def follow(page, link, name):
    """Click a link in the notebook that is in front, and wait for the file of this name."""
    from playwright.sync_api import expect

    page.locator(".jp-NotebookPanel:visible").locator(link).click()
    expect(current_tab(page)).to_have_text(name, timeout=120_000)


def close(page, name):
    """JupyterLab notes the kernel's version in a notebook that it opens, and so asks whether to save it."""
    page.get_by_role("tab", name=name).locator(".lm-TabBar-tabCloseIcon").click()
    page.get_by_role("button", name="Discard").click()


def test_opening_and_closing_every_executed_notebook_changes_no_file(page, clone):
    """Each shows a picture, and stands up even to the keys for saving."""
    order = [Path(path).name for path in reading_order()]
    assert sorted(order) == sorted(["README.md", *(path.name for path in ROOT.glob("figures/*.ipynb"))])
    for name, following in pairwise(order):
        page.locator(".jp-NotebookPanel:visible .jp-RenderedImage img").first.wait_for(state="attached")
        page.locator(".lm-TabBar-tab.jp-mod-dirty", has_text=name).wait_for()
        page.locator(".jp-NotebookPanel:visible h1").first.click()
        page.keyboard.press("Control+s")
        follow(page, "p:has-text('Next:') a", following)
        close(page, name)
    assert git(clone, "status", "--porcelain") == ""


def test_a_source_is_saved_only_when_the_user_says_so(page, address, clone):
    page.goto(f"{address}/lab/tree/notebooks/exact_lines.ipynb")
    page.locator(".lm-TabBar-tab.jp-mod-dirty", has_text="exact_lines").wait_for()
    page.wait_for_timeout(3000)
    assert git(clone, "status", "--porcelain") == ""
    page.get_by_role("heading", name="(Fig. 6)").click()
    page.keyboard.press("Control+s")
    page.locator(".lm-TabBar-tab:not(.jp-mod-dirty)", has_text="exact_lines").wait_for()
    assert git(clone, "status", "--porcelain") == "M notebooks/exact_lines.ipynb"


def test_a_link_to_a_section_opens_there(page):
    from playwright.sync_api import expect

    follow(page, "a:text('evidence and not proof')", "README.md")
    expect(page.get_by_role("heading", name="does not promise")).to_be_in_viewport(timeout=60_000)
    screenshot(page, "section")


def test_the_start_notebook_runs_with_its_sliders(page, clone):
    from playwright.sync_api import expect

    page.set_viewport_size({"width": 1300, "height": 14000})  # so that JupyterLab draws every cell
    picture = page.locator(".widget-image")

    def assert_no_error():
        assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']:visible").count()
        assert not page.get_by_text("Error displaying widget").count()

    page.locator(".cm-line", has_text="alpha = 1.5").first.click()
    page.keyboard.press("End")
    page.keyboard.press("Shift+Home")
    page.keyboard.type("alpha = 2")
    menu(page, "Run", "Run All Cells")
    page.get_by_text("the truth is 0.33").first.wait_for()
    picture.wait_for(timeout=300_000)
    assert_no_error()

    before = picture.get_attribute("src")
    track = page.locator(".widget-slider .noUi-target").last
    track.click(position={"x": 0.125 * track.bounding_box()["width"], "y": 2})
    expect(picture).not_to_have_attribute("src", before, timeout=120_000)
    screenshot(page, "moved")
    assert_no_error()
    assert git(clone, "status", "--porcelain") == ""

    # Saved under another name, it opens again with a new kernel.
    menu(page, "File", "Save Notebook As…")
    page.locator(".jp-Dialog input").fill("figures/mine.ipynb")
    page.locator(".jp-Dialog .jp-mod-accept").click()
    page.get_by_role("button", name="Discard").click()  # which concerns the original
    expect(current_tab(page)).to_have_text("mine.ipynb", timeout=120_000)
    page.get_by_text("the truth is 0.33").first.wait_for()
    picture.wait_for()
    assert_no_error()


def test_a_long_run_shows_its_progress(page):
    follow(page, "a:text('Where plain Langevin fails')", "fig01_langevin_failure.ipynb")
    page.locator(".lm-TabBar-tab.jp-mod-dirty", has_text="fig01").wait_for()
    page.set_viewport_size({"width": 1300, "height": 4000})
    menu(page, "Run", "Run All Cells")
    page.get_by_text("left: sampling").wait_for()
    screenshot(page, "progress")
