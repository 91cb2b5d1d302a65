"""The requirement lists, and installing the package outside the checkout."""

import inspect
import json
import os
import re
import shutil
import stat
import subprocess
import sys
import tomllib
import venv

import pytest
import yaml
from common import ROOT, commit_all, copy_for_readers, modsign, printed
from packaging.requirements import Requirement

import modsign as ms

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# The Jupyter that Colab runs on, by the list in googlecolab/backend-info of autumn 2026. pip must not replace it.
COLAB = ["ipykernel==6.17.1", "ipython==7.34.0", "jupyter-client==7.4.9", "traitlets==5.7.1"]


def test_environment_yml_is_in_step_with_pyproject():
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = [
        f"python{PROJECT['requires-python']}",
        *PROJECT["dependencies"],
        *PROJECT["optional-dependencies"]["lab"],
    ]
    *from_pip, own = pip["pip"]
    assert own == "-e ."
    listed = [re.sub(r"[_.](?=[a-z])", "-", name) for name in packages + from_pip]
    assert sorted(listed) == sorted([*wanted, "pip"])


def test_the_lock_file_pins_every_requirement():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    extras = [text for extra in PROJECT["optional-dependencies"].values() for text in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == wanted.name]
        assert versions and all(version in wanted.specifier for version in versions), wanted


def test_the_bounds_allow_colabs_own_jupyter():
    bounds = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}
    versions = dict(text.split("==") for text in COLAB)
    assert all(versions[name] in bounds[name] for name in ("ipykernel", "jupyter-client"))


def test_numba_is_held_to_the_releases_that_are_tested():
    (numba,) = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "numba"]
    major, minor = re.search(r"^numba==(\d+)\.(\d+)", (ROOT / "requirements.lock").read_text(), re.M).groups()
    assert f"{major}.{int(minor) + 1}.0" not in numba.specifier


@pytest.mark.slow
def test_the_wheel_holds_the_package_and_its_notebooks(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")

    def files(folder):
        paths = [path.relative_to(folder) for path in folder.rglob("*.*")]
        return {path for path in paths if path.suffix in (".py", ".mplstyle")}

    assert files(tmp_path / "site" / "modsign") == files(ROOT / "modsign")
    shipped = {path.name for path in tmp_path.glob("site/modsign/notebooks/*.ipynb")}
    assert shipped == {path.name for path in ROOT.glob("notebooks/*.ipynb")}
    own = {"PYTHONPATH": str(tmp_path / "site")}  # which comes before the checkout
    made = modsign("figures", "--only", "fig06", "--out", "out", cwd=tmp_path, env=os.environ | own)
    assert made.returncode == 0, made.stderr


@pytest.mark.long
def test_installs_from_a_wheel_and_from_git_make_every_figure(tmp_path):
    home = tmp_path / "a home"
    venv.create(home / "env", with_pip=True)
    tools = home / "env" / "bin"
    pip = [tools / "python", "-m", "pip", "install", "--quiet", "--constraint", ROOT / "requirements.lock"]
    stray = home / "jupyter" / "kernels" / "python3"
    stray.mkdir(parents=True)
    (stray / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "x", "language": "python"})
    )
    own = {"JUPYTER_PATH": str(home / "jupyter"), "XDG_CACHE_HOME": str(home / "cache"), "MODSIGN_STORE": ""}

    def make_figures(out):
        (package,) = home.glob("env/lib/*/site-packages/modsign")
        installed = [package, *package.rglob("*")]
        for path in installed:
            path.chmod(path.stat().st_mode & ~0o222)
        made = modsign(
            "figures", "--quick", "--out", out, command=[tools / "modsign"], cwd=home, env=os.environ | own
        )
        assert [package, *package.rglob("*")] == installed  # root could write there; nothing may
        for path in installed:
            path.chmod(path.stat().st_mode | stat.S_IWUSR)
        assert made.returncode == 0, made.stderr
        assert len(list((home / out).glob("fig*"))) == 44

    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
    subprocess.run([*pip, *tmp_path.glob("*.whl")], check=True)
    make_figures("from a wheel")
    for folder, sentence in ("", "No committed datasets"), (ROOT / "figures", "Fig.  7,  24 numbers"):
        arguments = "extras", "--quick", "--only", "extra_from_scratch", "-p", "committed_folder", folder
        made = modsign(*arguments, command=[tools / "modsign"], cwd=home, env=os.environ | own)
        assert made.returncode == 0 and sentence in printed(home / "scratch" / "extra_from_scratch.ipynb")
    # The checkout itself may be a shallow clone. If pip clones one of those, git starts itself without end.
    repository = tmp_path / "repository"
    for name in ("modsign", "notebooks"):
        shutil.copytree(ROOT / name, repository / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    commit_all(repository)
    subprocess.run([*pip, "--force-reinstall", "--no-deps", f"git+{repository.as_uri()}"], check=True)
    make_figures("from git")


@pytest.mark.long
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the lowest versions have no wheels for this Python")
def test_the_lowest_declared_versions_work_together(tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    tools = tmp_path / "env" / "bin"
    wanted = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["site"]
    lowest = [text.replace(">=", "==") for text in wanted]
    subprocess.run([tools / "python", "-m", "pip", "install", "--quiet", *lowest, *COLAB, ROOT], check=True)
    made = modsign("figures", "--quick", "--only", "fig07", command=[tools / "modsign"], cwd=tmp_path)
    assert made.returncode == 0, made.stderr
    copy_for_readers(tmp_path / "copy")
    made = modsign(tmp_path / "copy" / "docs" / "website" / "build.py", command=[tools / "python"])
    assert made.returncode == 0, made.stderr


def test_what_help_and_completion_show():
    assert ms.__version__ == PROJECT["version"]
    assert {name for name in dir(ms) if name[0] != "_"} == {*ms.__all__, "plot", "gaussian"}
    for method in (ms.langevin, ms.contour, ms.reweighting, ms.multi_modification, ms.pilot):
        shown = str(inspect.signature(method))
        assert "time=None" in shown and "seed=0" in shown and "**" not in shown
