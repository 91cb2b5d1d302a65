"""The notebooks and the command that runs them, faults included."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import pytest
import xarray as xr
from common import COMMAND, ROOT, modsign
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave

import modsign as ms
from modsign.command import build, catalog
from modsign.command.notebook import execute
from modsign.files import SUFFIXES

FIG02, FIG06 = catalog.select(catalog.PAPER, ["fig02", "fig06"])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def names(figures):
    return {figure.stem + suffix for figure in figures for suffix in SUFFIXES}


@pytest.mark.slow
def test_every_paper_notebook_runs_small(tmp_path):
    out = tmp_path / "with a space"
    made = modsign(
        "figures",
        "-p",
        "time",
        "1e4",
        "-p",
        "alphas",
        "1,1.5,2.7",
        "--out",
        out,
        env=os.environ | {"MPLBACKEND": "widget"},
    )
    assert made.returncode == 0, made.stderr
    assert "Warning" not in made.stderr
    assert set(contents(out)) == names(catalog.PAPER)
    assert ms.load(out / "fig08_z2.nc").attrs["time"] == 1e4
    for figure in catalog.PAPER:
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
def test_a_run_with_other_parameters_keeps_the_earlier_one(tmp_path):
    def make(seed):
        made = modsign("figures", "--quick", "--only", "fig02", "-p", "seed", seed, cwd=tmp_path)
        assert made.returncode == 0, made.stderr
        return contents(tmp_path / "scratch")

    first = make(1)
    assert make(1) == first and not list(tmp_path.glob("scratch/earlier-*"))
    make(2)
    (earlier,) = tmp_path.glob("scratch/earlier-*")
    assert contents(earlier) == first
    assert ms.load(tmp_path / "scratch" / f"{FIG02.stem}.nc").attrs["seed"] == 2


def test_a_notebook_keeps_the_files_of_other_numbers_too(tmp_path):
    (tmp_path / "mine.png").write_text("the user's own")
    (tmp_path / "mine.ipynb").write_text("the notebook that is running")
    for value in 1, 1, 2:
        ms.plot.save(Figure(), xr.Dataset({"value": value}), tmp_path, "mine")
    own, first = sorted(tmp_path.glob("earlier-*"), key=lambda folder: len(contents(folder)))
    assert contents(own) == {"mine.png": b"the user's own"} and ms.load(first / "mine.nc").value == 1
    assert ms.load(tmp_path / "mine.nc").value == 2 and (tmp_path / "mine.ipynb").exists()


def test_make_clean_deletes_only_finished_runs(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    kept = [tmp_path / name for name in ("scratch/a.nc", "notebooks/scratch/a.png", ".store/notes.npz")]
    for path in [*kept, run := tmp_path / ".store" / f"{'0' * 40}.npz"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert modsign("clean", command=["make"], cwd=tmp_path).returncode == 0
    assert all(path.exists() for path in kept) and not run.exists()


def children(pid):
    return subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout.split()


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


STOPPED = ["figures", "--only", "fig07", "-p", "time", "2e6", "-p", "betas", "3.5,5.5,8.5", "--out"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The files and the number of stored runs of a command that is not stopped."""
    folder = tmp_path_factory.mktemp("unbroken")
    modsign(*STOPPED, folder / "out", env=os.environ | {"MODSIGN_STORE": str(folder / "store")})
    return contents(folder / "out"), len(contents(folder / "store"))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_digits(stop, unbroken, tmp_path):
    def as_at_a_terminal():  # a shell's background job, and so its children, ignore Ctrl-C
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*COMMAND, *STOPPED, tmp_path / "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=as_at_a_terminal) as run:
        while len(list(tmp_path.glob("store/*.npz"))) < 6:
            assert run.poll() is None
            time.sleep(0.02)
        kernels, start = children(run.pid), time.monotonic()
        run.send_signal(stop)
        run.wait()
        if stop == signal.SIGINT:
            assert time.monotonic() - start < 2 and run.returncode == 130
            assert "Traceback" not in run.stderr.read()
        while any(map(is_running, kernels)) and time.monotonic() < start + 10:  # a kernel notices by itself
            time.sleep(0.1)
    assert kernels and not any(map(is_running, kernels))
    assert not contents(tmp_path / "out")

    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("store/*.npz")}
    modsign(*STOPPED, tmp_path / "out")
    files, runs = unbroken
    assert len(finished) < runs and finished == {path: path.stat().st_mtime_ns for path in finished}
    assert contents(tmp_path / "out") == files


@pytest.fixture
def published(tmp_path):
    """A folder that holds an old figure, and the files of a new one."""
    for folder, text in (("out", "old"), ("new", "new")):
        (tmp_path / folder).mkdir()
        for name in names([FIG06]):
            (tmp_path / folder / name).write_text(text)
    return tmp_path / "out", tmp_path / "new"


def test_a_full_disk_leaves_the_old_figure(published, monkeypatch):
    def fill_up(source, target, copy=shutil.copy):
        copy(source, target)
        if source.suffix == ".ipynb":
            raise OSError(errno.ENOSPC, "No space left on device")

    out, made = published
    monkeypatch.setattr(shutil, "copy", fill_up)
    with pytest.raises(OSError, match="No space"):
        build.publish(made, out, FIG06.stem, keeps_old_files=True)
    assert [path.read_text() for path in out.iterdir()] == ["old"] * 4


def test_a_read_only_file_is_not_replaced(published):
    out, made = published
    (out / f"{FIG06.stem}.nc").chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        build.publish(made, out, FIG06.stem, keeps_old_files=False)
    assert [path.read_text() for path in out.iterdir()] == ["old"] * 4


def test_a_figure_is_left_alone_only_if_numbers_and_looks_are_the_same(tmp_path):
    stem = "fig01_langevin_failure"
    data = ms.load(ROOT / "figures" / f"{stem}.nc")
    made = shutil.copytree(ROOT / "figures", tmp_path / "made", ignore=shutil.ignore_patterns("ex*", "fig1*"))
    out = shutil.copytree(made, tmp_path / "out")
    (made / f"{stem}.pdf").touch()
    for shift, status in (1e-6, "unchanged"), (1, "ok"):
        ms.save(data.assign(value=data.value + shift * data.error), made / f"{stem}.nc")
        assert build.publish(made, out, stem, keeps_old_files=False) == status
    picture = imread(made / f"{stem}.png")
    for shade, status in (0.99, "unchanged"), (0.5, "ok"):
        picture[0, 0, :3] = shade
        imsave(made / f"{stem}.png", picture)
        assert build.publish(made, out, stem, keeps_old_files=False) == status
    notebook = made / f"{stem}.ipynb"
    for old, new, status in (
        ("iVBOR", "other", "unchanged"),
        ("Langevin", "other", "ok"),
    ):  # a PNG's first letters
        notebook.write_text(notebook.read_text().replace(old, new))
        assert build.publish(made, out, stem, keeps_old_files=False) == status
    (out / f"{stem}.png").write_text("damaged")
    assert build.publish(made, out, stem, keeps_old_files=False) == "ok"


@pytest.mark.slow
def test_a_notebook_that_exits_early_fails(tmp_path, monkeypatch):
    notebook = nbformat.read(FIG06.source, 4)
    notebook.cells.insert(-2, nbformat.v4.new_code_cell("import sys; sys.exit(0)"))
    nbformat.write(notebook, tmp_path / FIG06.source.name)
    monkeypatch.setattr(catalog, "NOTEBOOKS", tmp_path)
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        pytest.raises(RuntimeError, match="its last cell"),
    ):
        execute(FIG06, folder)


@pytest.mark.slow
def test_a_long_temporary_folder(tmp_path):
    (long := tmp_path / ("ü" * 60)).mkdir()
    made = modsign(
        "figures", "--only", "fig06", "--out", tmp_path / "out", env=os.environ | {"TMPDIR": str(long)}
    )
    assert made.returncode == 0, made.stderr
