"""The notebooks as a student meets them: the plain code, the links, the names of files, and JupyterLab."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import nbformat
import numba
import numpy as np
import pytest
from common import BROWSER, BROWSER_FLAGS, FAMILY, GAUSSIAN, ROOT, first, modsign, tagged

import modsign as ms
from modsign import gaussian
from modsign.command import catalog, parameters


@pytest.mark.slow
def test_the_plain_code_of_the_start_notebook_against_the_library():
    names = {"np": np, "numba": numba}
    exec(tagged("start_here", "plain"), names)
    by_hand = np.array([names["line"](1.5, 3.5, 1e4, seed) for seed in range(10)])
    lines = FAMILY | {"family": {"beta": [3.5, 5]}, "scheme": "euler", "time": 5e5}
    library = first(ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": 1.5}, **lines)).sel(beta=3.5)
    for own, name in zip(by_hand.T, ("a_g", "b_g"), strict=True):
        error = np.hypot(own.std(ddof=1) / np.sqrt(own.size), library[f"{name}_error"])
        assert abs(own.mean() - library[name]) < 4 * error < 0.1


@pytest.mark.parametrize("folder", ["notebooks", "figures"])
def test_links_work_and_lead_through_every_notebook(folder):
    def links(name, pattern):
        text = " ".join(cell.source for cell in nbformat.read(ROOT / folder / name, 4).cells)
        return re.findall(pattern + r"\]\(([^)]+\.ipynb)", text)

    visited = ["start_here.ipynb"]
    while (following := links(visited[-1], r"Next:\*\* \[[^]]+")[0]) != visited[0]:
        visited.append(following)
        assert len(visited) < 99
    assert sorted(visited) == sorted(path.name for path in (ROOT / folder).glob("*.ipynb"))
    assert set(visited[1:]) <= set(links(visited[0], ""))
    for path in (ROOT / folder).glob("*.ipynb"):
        assert links(path.name, "") and all((ROOT / folder / name).exists() for name in links(path.name, ""))


def test_an_executed_copy_has_its_own_figures_title():
    for figure in catalog.PAPER:
        title = figure.read().cells[0].source.splitlines()[0]
        assert title.endswith(f"(Fig. {int(figure.stem[3:5])})")


def test_a_file_name_never_tells_a_value_that_was_changed():
    figures = catalog.select(catalog.PAPER, ["fig02", "fig04", "fig08", "fig09"])
    changed = parameters.resolve(figures, {"power": "4", "alpha": "2"}, quick=False)
    stems = [figure.stem for figure in changed]
    assert stems == ["fig02_alpha2.0", "fig04_drift_modified", "fig08_power4", "fig09_z4"]


@pytest.mark.slow
def test_the_command_writes_such_a_figure_under_its_new_name(tmp_path):
    made = modsign(
        "figures", "--quick", "--only", "fig08", "-p", "power", "10", "-p", "alphas", "2, 3", cwd=tmp_path
    )
    assert made.returncode == 0, made.stderr
    assert {path.stem for path in (tmp_path / "scratch").iterdir()} == {"fig08_power10"}


def test_no_notebook_leaves_the_warnings_off_or_the_witness_unexplained():
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
        assert "setLevel" not in text and text.count("disabled = True") == text.count("disabled = False"), (
            path
        )
        assert "witness" not in text or "*witness*" in text, path


@pytest.mark.long
def test_quick_figures_resemble_the_real_ones_on_any_seed():
    (figure,) = catalog.select(catalog.PAPER, ["fig08"])
    alphas, held = np.arange(1, 30) / 10, []
    for seed in range(10):
        options = FAMILY | figure.quick | {"estimator": "bands", "scheme": "euler", "seed": seed}
        result, exact = (
            first(ms.multi_modification(GAUSSIAN, ["x^2"], {"alpha": alphas}, **options)),
            gaussian.moment(2, alphas),
        )
        held.append(
            int(
                (
                    np.isfinite(result.upper - result.lower) & (result.lower < exact) & (exact < result.upper)
                ).sum()
            )
        )
    print(held)
    assert np.median(held) >= 24


@pytest.fixture
def lab(tmp_path):
    """`make lab` on a copy of the notebooks, on loopback."""
    for name in ("notebooks", "figures"):
        shutil.copytree(ROOT / name, tmp_path / name)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    flags = f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=test"
    flags += " --LabApp.news_url= --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    flags += " --LabApp.extension_manager=readonly"
    recipe = subprocess.check_output(
        ["make", "-sn", "-o", ".venv/.with-lab", "lab", f"ARGS={flags}"], cwd=ROOT, text=True
    )
    for name in (".venv", ".jupyter"):
        (tmp_path / name).symlink_to(ROOT / name)
    own = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    command = ["bash", "-c", recipe]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | own | {"MPLBACKEND": ""}, start_new_session=True
    ) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                assert server.poll() is None
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/?token=test"
        finally:
            os.killpg(server.pid, signal.SIGTERM)


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="no chromium on the PATH; on Debian, apt-get install chromium")
def test_jupyterlab_in_a_browser(lab, tmp_path):
    """Set SCREENSHOTS to a folder to keep what the browser saw."""
    from playwright.sync_api import expect, sync_playwright

    shots = Path(os.environ.get("SCREENSHOTS", tmp_path))
    with sync_playwright() as playwright:
        # So tall a window that JupyterLab draws every cell.
        page = playwright.chromium.launch(executable_path=BROWSER, args=BROWSER_FLAGS).new_page(
            viewport={"width": 1300, "height": 8000}
        )
        page.set_default_timeout(120_000)
        page.goto(lab)
        page.get_by_role("heading", name="Start here").wait_for()
        page.get_by_text("| Idle").wait_for()

        def menu(name, entry):
            page.get_by_role("menuitem", name=name, exact=True).click()
            page.get_by_text(entry, exact=True).last.click()

        def assert_no_error():
            assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']:visible").count()
            assert not page.get_by_text("Error displaying widget").count()

        picture = page.locator(".widget-interact img")

        def run_all(expected):
            menu("Run", "Run All Cells")
            page.get_by_text(expected).first.wait_for()
            picture.wait_for(timeout=240_000)
            page.get_by_text("| Idle").wait_for()
            assert_no_error()

        run_all("the truth is -0.60")
        page.screenshot(path=shots / "ran.png")

        before = picture.get_attribute("src")
        track = page.locator(".widget-slider .noUi-target").last
        track.click(position={"x": 0.25 * track.bounding_box()["width"], "y": 2})
        expect(picture).not_to_have_attribute("src", before, timeout=60_000)
        page.locator(".widget-interact").screenshot(path=shots / "moved.png")

        page.locator(".cm-line", has_text="alpha = 1.5").first.click()
        page.keyboard.press("End")
        page.keyboard.press("Shift+Home")
        page.keyboard.type("alpha = 2")
        run_all("the truth is 0.33")

        # Save it, end its kernel, and open it again.
        with page.expect_response(lambda r: r.request.method == "PUT" and "start_here" in r.url):
            page.keyboard.press("Control+s")
        menu("Kernel", "Shut Down Kernel")
        page.get_by_text("No Kernel").first.wait_for()
        page.reload()
        page.get_by_text("the truth is 0.33").first.wait_for()
        picture.wait_for()
        page.screenshot(path=shots / "reopened.png")
        assert_no_error()

        page.get_by_role("link", name="a failing one").click()
        page.get_by_role("heading", name="Can a run tell that it is wrong? (Fig. 3)").wait_for()
        page.get_by_role("tab", name="start_here.ipynb").click()

        page.get_by_role("link", name="Where plain Langevin fails").click()
        page.get_by_role("heading", name="Where does plain complex Langevin fail?").wait_for()
        page.get_by_text("| Idle").wait_for()
        menu("Run", "Run All Cells")
        page.get_by_text("left: sampling").wait_for()  # this notebook's run is long enough for a bar
        page.screenshot(path=shots / "progress.png", clip={"x": 0, "y": 0, "width": 1300, "height": 1300})
