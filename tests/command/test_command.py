"""The notebooks and the command that runs them, faults included."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from common import COMMAND, ROOT, modsign

import modsign as ms
from modsign.command import catalog, cli, figure_files, publish

FIG02, FIG06 = catalog.select(catalog.PAPER, ["fig02", "fig06"])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def names(figures):
    return {figure.stem + suffix for figure in figures for suffix in catalog.SUFFIXES}


@pytest.mark.slow
def test_every_paper_notebook_runs_small(tmp_path):
    out = tmp_path / "with a space"
    made = modsign("figures", "-p", "time", "1e4", "-p", "alphas", "1,1.5,2.7", "--out", out)
    assert made.returncode == 0, made.stderr
    assert "Warning" not in made.stderr
    assert set(contents(out)) == names(catalog.PAPER)
    steps = {row.split()[0][:5]: float(row.split()[2]) for row in made.stdout.splitlines()[1:12]}
    assert {stem for stem, count in steps.items() if count} == {"fig01", "fig04", "fig05", "fig08"}
    assert ms.load(out / "fig08_z2.nc").attrs["time"] == 1e4
    for figure in catalog.PAPER:
        assert not list(figure_files.damage(figure, out))
        text = (out / f"{figure.stem}.ipynb").read_text()
        assert "image/png" in text and str(tmp_path) not in text and "start_time" not in text


@pytest.mark.slow
def test_every_extra_notebook_runs_small(tmp_path):
    made = modsign("extras", "--quick", "--out", tmp_path / "out")
    assert made.returncode == 0, made.stderr
    assert "Warning" not in made.stderr
    assert set(contents(tmp_path / "out")) == names(catalog.EXTRAS)


@pytest.mark.slow
def test_the_tutorial_takes_another_model(tmp_path):
    typed = {
        "action": "-β*cos(φ)",
        "f": "cos(φ)",
        "variables": "φ",
        "periodic": "yes",
        "parameters": "{β: 0.5}",
    }
    typed |= {"observables": "cos(φ)", "g": "c", "candidates": "{c: [0.5, 1.5, 2, 5]}", "time": "1e5"}
    made = modsign(
        "extras", "--only", "extra_your", *(w for pair in typed.items() for w in ("-p", *pair)), cwd=tmp_path
    )
    assert made.returncode == 0, made.stderr
    found = ms.load(tmp_path / "scratch" / "extra_your_model.nc").sel(
        approach="multi-modification", part="re"
    )
    assert found.reliable and abs(found.value - 2.123718) < 4 * found.error < 0.2


@pytest.mark.slow
def test_plain_papermill_runs_a_notebook(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    arguments = FIG02.source, "out.ipynb", "-p", "time", "1e4"
    made = modsign(
        *arguments, command=[sys.executable, "-m", "papermill"], cwd=tmp_path, env=os.environ | {"PATH": path}
    )
    assert made.returncode == 0, made.stderr
    assert ms.load(tmp_path / "scratch" / f"{FIG02.stem}.nc").reliable


@pytest.mark.slow
def test_make_passes_text_on_as_text(tmp_path):
    out = tmp_path / "a b'c\"$(touch x);`d`"
    made = modsign("figures", "ONLY=fig06", "QUICK=1", f"OUT={out}", command=["make", "-C", ROOT])
    assert made.returncode == 0, made.stderr
    assert set(contents(out)) == names([FIG06])


@pytest.mark.slow
def test_a_failing_notebook_harms_nothing(tmp_path):
    arguments = "figures", "--quick", "--only", "fig02,fig06", "--out", tmp_path / "out"
    assert modsign(*arguments).returncode == 0
    before = contents(tmp_path / "out")
    failed = modsign(*arguments, "-p", "betas", "3.5")
    assert (
        failed.returncode == 1 and "at least two lines" in failed.stderr and "Traceback" not in failed.stderr
    )
    assert contents(tmp_path / "out") == before  # which also shows that the same run gives the same bytes


@pytest.mark.slow
def test_two_runs_at_once_leave_one_whole_figure(tmp_path):
    arguments = [*COMMAND, "figures", "--quick", "--only", "fig02", "--out"]
    runs = [subprocess.Popen([*arguments, tmp_path / "both", "-p", "seed", seed]) for seed in "12"]
    assert [run.wait() for run in runs] == [0, 0]
    seed = ms.load(tmp_path / "both" / f"{FIG02.stem}.nc").attrs["seed"]
    assert modsign(tmp_path / "alone", "-p", "seed", seed, command=arguments).returncode == 0
    assert contents(tmp_path / "both") == contents(tmp_path / "alone")


def children(pid):
    return subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


STOPPED = ["figures", "--only", "fig07", "-p", "time", "2e6", "-p", "betas", "3.5,5.5,8.5", "--out"]


def steps_simulated(made):
    return float(made.stdout.splitlines()[1].split()[2])


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The files and the steps of a run that is not stopped."""
    folder = tmp_path_factory.mktemp("unbroken")
    made = modsign(*STOPPED, folder / "out", env=os.environ | {"MODSIGN_STORE": str(folder / "store")})
    return contents(folder / "out"), steps_simulated(made)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_digits(stop, unbroken, tmp_path):
    with subprocess.Popen([*COMMAND, *STOPPED, tmp_path / "out"], stderr=subprocess.PIPE, text=True) as run:
        while len(list(tmp_path.glob("store/*.npz"))) < 6:
            assert run.poll() is None
            time.sleep(0.02)
        kernels, start = children(run.pid), time.monotonic()
        run.send_signal(stop)
        run.wait()
        if stop == signal.SIGKILL:  # an orphaned kernel notices by itself
            while any(map(is_running, kernels)) and time.monotonic() < start + 10:
                time.sleep(0.1)
        else:
            assert time.monotonic() - start < 2 and run.returncode == 130
            assert "Traceback" not in run.stderr.read()
    assert kernels and not any(map(is_running, kernels))
    assert not contents(tmp_path / "out")

    resumed = modsign(*STOPPED, tmp_path / "out")
    files, all_steps = unbroken
    assert 0 < steps_simulated(resumed) < all_steps
    assert contents(tmp_path / "out") == files


@pytest.fixture
def published(tmp_path):
    """A folder that holds an old figure, and the files of a new one."""
    for folder, text in (("out", "old"), ("new", "new")):
        (tmp_path / folder).mkdir()
        for name in names([FIG06]):
            (tmp_path / folder / name).write_text(text)
    return tmp_path / "out", sorted((tmp_path / "new").iterdir())


def test_a_full_disk_leaves_the_old_figure(published, monkeypatch):
    def fill_up(source, target, copy=shutil.copyfile):
        copy(source, target)
        if source.suffix == ".pdf":
            raise OSError(errno.ENOSPC, "No space left on device")

    out, files = published
    monkeypatch.setattr(shutil, "copyfile", fill_up)
    with pytest.raises(OSError, match="No space"):
        publish.publish(files, out)
    assert list(contents(out).values()) == [b"old"] * 4


def test_a_figure_cut_off_among_its_renames_is_completed(published):
    out, files = published
    files[0].replace(out / files[0].name)
    files[0].parent.rename(out / ".complete")
    publish.publish([], out)
    assert list(contents(out).values()) == [b"new"] * 4


@pytest.mark.slow
def test_a_notebook_that_exits_early_is_not_published(tmp_path, monkeypatch, capsys):
    notebook = nbformat.read(FIG06.source, 4)
    notebook.cells.insert(-2, nbformat.v4.new_code_cell("import sys; sys.exit(0)"))
    nbformat.write(notebook, tmp_path / FIG06.source.name)
    monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
    assert cli.main(["figures", "--only", "fig06", "--out", str(tmp_path / "out")]) == 1
    assert "stopped before its last cell" in capsys.readouterr().err
    assert not contents(tmp_path / "out")


@pytest.mark.slow
def test_a_long_temporary_folder(tmp_path):
    (long := tmp_path / ("ü" * 60)).mkdir()
    made = modsign(
        "figures", "--only", "fig06", "--out", tmp_path / "out", env=os.environ | {"TMPDIR": str(long)}
    )
    assert made.returncode == 0, made.stderr
