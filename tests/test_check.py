"""The check itself: it must fail on every kind of junk, and pass on rounding."""

import re
import shutil
import sys
from pathlib import Path

import check
import comparison as compare
import nbformat
import numpy as np
import pytest
import xarray as xr
from common import GAUSSIAN, MOMENTS, ROOT, edited_copy, modsign

import modsign as ms
from modsign.command import catalog, cli

HISTOGRAM = "fig03_drift_alpha1.5"
CHECK = [sys.executable, check.__file__]


@pytest.fixture
def figures(tmp_path, monkeypatch):
    """A copy of the committed figures, and a check whose fresh run gives just the committed ones."""
    monkeypatch.chdir(tmp_path)
    change_fresh_run(monkeypatch, f"{HISTOGRAM}.nc", lambda data: data)
    return shutil.copytree(ROOT / "figures", tmp_path / "figures")


def change_dataset(path, change):
    with xr.set_options(keep_attrs=True):
        ms.save(change(ms.load(path)), path)


def change_fresh_run(monkeypatch, name, change):
    def make(arguments):
        out = arguments[arguments.index("--out") + 1]
        change_dataset(Path(shutil.copytree(ROOT / "figures", out, dirs_exist_ok=True), name), change)
        return 0

    monkeypatch.setattr(cli, "main", make)


def change_notebook(path, change):
    notebook = nbformat.read(path, 4)
    change(notebook.cells)
    nbformat.write(notebook, path)


def take_every_file(path):
    for suffix in (".png", ".nc", ".ipynb"):
        shutil.copy(path.with_name("fig10_z6" + suffix), path.with_suffix(suffix))


def shrink_intervals(data):
    return data.assign(lower=data.value, upper=data.value)


def inject_another_power(path):
    path.write_text(path.read_text().replace('"power = 2\\n', '"power = 4\\n'))


CORRUPTIONS = [
    ("extra_one_link.nc", lambda path: path.write_bytes(b"junk"), "damaged"),
    ("extra_precision.png", lambda path: path.unlink(), "missing"),
    ("fig08_z2.png", lambda path: path.write_bytes(b""), "damaged"),
    ("fig08_z2.png", lambda path: shutil.copy(path.with_name("fig09_z4.png"), path), "the picture differs"),
    ("fig08_z2.ipynb", lambda path: path.write_text("{"), "damaged"),
    ("fig09_z4.png", take_every_file, "parameters"),
    ("fig06_exact_lines.ipynb", lambda path: change_notebook(path, lambda cells: cells.pop(0)), "no longer matches"),
    ("fig08_z2.nc", lambda path: change_dataset(path, shrink_intervals), "interval_error differs"),
    ("fig08_z2.nc", lambda path: change_dataset(path, lambda d: d.assign(error=0.8 * d.error)), "error differs"),
    ("fig08_z2.ipynb", inject_another_power, "parameters"),
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("name", "corrupt", "complaint"), CORRUPTIONS)
def test_check_fails_on_junk(name, corrupt, complaint, figures, capsys):
    arguments = ["--only", name.rpartition(".")[0]]
    assert check.main(arguments) == 0
    corrupt(figures / name)
    assert check.main(arguments) == 1
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize(
    ("stem", "change", "complaint"),
    [
        (HISTOGRAM, lambda d: d.assign(drift_count=0 * d.drift_count + 7), "drift_count differs"),
        ("fig11_mean_f", shrink_intervals, "interval_error differs"),
    ],
)
def test_check_fails_when_a_fresh_run_differs(stem, change, complaint, figures, capsys, monkeypatch):
    change_fresh_run(monkeypatch, f"{stem}.nc", change)
    assert check.main(["--only", stem]) == 1 and complaint in capsys.readouterr().err


@pytest.mark.long
def test_check_fails_when_the_default_scheme_changes(tmp_path):
    place = edited_copy(tmp_path, "kernels/driver.py", "0.5 * (fresh", "0.6 * (fresh")
    for name in ("notebooks", "figures", "Makefile"):
        (tmp_path / name).symlink_to(ROOT / name)
    made = modsign("--only", "extra", command=CHECK, **place)
    assert made.returncode == 1 and "differs beyond its error" in made.stderr


@pytest.mark.long
def test_a_figure_added_as_the_docs_say_passes_the_check(tmp_path):
    entry = '    Figure("extra_new", "extra_new"),\n'
    place = edited_copy(tmp_path, "command/catalog.py", "EXTRAS = (\n", f"EXTRAS = (\n{entry}")
    for name in ("notebooks", "figures"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Makefile", tmp_path)
    shutil.copy(ROOT / "notebooks" / "exact_lines.ipynb", tmp_path / "notebooks" / "extra_new.ipynb")
    link = nbformat.v4.new_markdown_cell("[A new one](extra_new.ipynb)")
    for name in ("start_here", "extra_zero_mean"):
        change_notebook(tmp_path / "notebooks" / f"{name}.ipynb", lambda cells: cells.append(link))

    failed = modsign("--only", "start,extra", command=CHECK, **place)
    named = set(re.findall(r"`make extras ONLY=(\w+)`", failed.stderr))
    assert failed.returncode == 1 and named == {"extra_new", "start_here", "extra_zero_mean"}
    assert modsign("extras", "--only", ",".join(named), **place).returncode == 0
    assert modsign("--only", "start,extra", command=CHECK, **place).returncode == 0


@pytest.mark.parametrize("fewer", [True, False])
def test_check_allows_a_rare_bin_more_or_fewer(fewer, figures, monkeypatch):
    def change(data):
        extra = data.isel(drift=[-1])
        assert extra.drift_count == 1
        return (
            data.isel(drift=slice(-1))
            if fewer
            else xr.concat([data, extra.assign_coords(drift=extra.drift * 2)], "drift", data_vars="minimal")
        )

    change_fresh_run(monkeypatch, f"{HISTOGRAM}.nc", change)
    assert check.main(["--only", HISTOGRAM]) == 0


def test_a_name_does_not_make_a_variable_a_timing():
    old = xr.Dataset({"second_moment": 1.0, "seconds_of_arc": 1.0})
    assert len(list(compare.disagreements(old, 2 * old))) == 2


def test_the_check_names_timings_that_exist():
    for figure in catalog.EXTRAS:
        timings = check.TIMINGS.get(figure.stem, [])
        assert set(timings) <= set(ms.load(ROOT / "figures" / f"{figure.stem}.nc"))
        assert bool(timings) == ("process_time" in figure.source.read_text("utf-8"))


def test_the_check_says_when_it_could_read_runs_from_the_store(figures, capsys):
    assert check.main(["--only", "fig08"]) == 0
    assert "store" not in capsys.readouterr().out
    ms.langevin(GAUSSIAN, MOMENTS, {"alpha": 4}, time=1e4, store=True)
    assert check.main(["--only", "fig08"]) == 0
    assert "read, not simulated again" in capsys.readouterr().out


def test_extras_are_compared_when_asked_for_but_not_their_timings(figures, capsys, monkeypatch):
    arguments = ["--only", "extra_precision", "--extras"]
    change_fresh_run(monkeypatch, "extra_precision.nc", lambda d: d.assign(race_seconds=2 * d.race_seconds))
    assert check.main(arguments) == 0
    change_fresh_run(monkeypatch, "extra_precision.nc", lambda d: d.assign(error=2 * d.error))
    assert check.main(arguments) == 1 and "error differs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("stem", "status"), [("extra_random_matrices", 0), ("extra_zero_mean", 1), ("fig08_z2", 1)]
)
def test_only_a_longer_extra_may_hold_a_new_draw(stem, status, figures, monkeypatch):
    def change(data):
        data.error.values.flat[np.flatnonzero(np.isfinite(data.error) & (data.error > 0))[0]] *= 2
        return data

    change_fresh_run(monkeypatch, f"{stem}.nc", change)
    assert check.main(["--only", stem, "--extras"]) == status


@pytest.mark.parametrize(
    ("stem", "name", "error"),
    [
        ("fig01_langevin_failure", "value", "error"),
        ("fig02_drift_alpha2.7", "density", "density_error"),
        ("fig07_line_bands", "a_g", "a_g_error"),
        ("fig08_z2", "value", "error"),
    ],
)
def test_check_allows_noise_and_no_more(stem, name, error):
    data = ms.load(ROOT / "figures" / f"{stem}.nc")
    for shift, expected in ((1, []), (4, [f"{name} differs beyond its error"])):
        fresh = data.assign({name: data[name] + shift * data[error]})
        assert list(compare.disagreements(data, fresh)) == expected


@pytest.mark.parametrize("name", ["value", "bias", "deviation"])
def test_a_number_with_an_infinite_error_may_move(name):
    old = xr.Dataset({name: ("run", [1.0, 1.0]), "error": ("run", [np.inf, 0.1])})
    assert not list(compare.disagreements(old, old.assign({name: ("run", [9.0, 1.0])})))
    assert list(compare.disagreements(old, old.assign({name: ("run", [1.0, 9.0])})))


@pytest.mark.long
def test_another_processor_changes_no_committed_file(tmp_path, monkeypatch):
    out = shutil.copytree(ROOT / "figures", tmp_path / "out")
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    made = modsign("figures", "--only", "fig02,fig03", "--out", out)
    assert made.returncode == 0 and made.stdout.count("unchanged") == 2
    for path in (path for path in out.iterdir() if path.suffix != ".pdf"):
        assert path.read_bytes() == (ROOT / "figures" / path.name).read_bytes()


@pytest.mark.long
def test_another_processor_leaves_the_tutorial_alone(tmp_path, monkeypatch):
    out = shutil.copytree(ROOT / "figures", tmp_path / "out")
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    made = modsign("extras", "--only", "extra_your_model", "--out", out)
    assert made.returncode == 0 and "unchanged" in made.stdout
