"""`make` recovers from a .venv that cannot serve, and leaves alone one that can."""

import os
import shutil
import sys

import pytest
from common import ROOT, modsign

PYTHON = f"PYTHON={sys.executable}"


@pytest.fixture
def checkout(tmp_path):
    """A checkout in which the packages are installed for some other Python, which a script stands for."""
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    for name in ("Makefile", "pyproject.toml", "requirements.lock"):
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text("#!/bin/sh\necho 3.99.0\n")
    python.chmod(0o755)
    (tmp_path / ".venv" / ".made").write_text(f"{tmp_path.resolve()}\n")
    (tmp_path / ".venv" / ".installed").touch()
    (tmp_path / ".venv" / "kept").touch()
    return tmp_path


def make(checkout, *arguments):
    """As typed in a new shell whose python3 is this one, and which can download nothing."""
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    environment = {"PATH": path, "PIP_NO_INDEX": "1", "PIP_CONFIG_FILE": os.devnull}
    return modsign(*arguments, command=["make"], cwd=checkout, env=environment)


def never_installed(venv):
    (venv / ".installed").unlink()


@pytest.mark.parametrize(
    ("spoil", "arguments", "cause"),
    [
        (lambda venv: None, [PYTHON], "another Python"),
        (never_installed, [], "another Python"),
        (lambda venv: (venv / "bin" / "python").unlink(), [], "no working Python"),
        (lambda venv: (venv / ".made").write_text("/where/it/was\n"), [], "another folder"),
    ],
)
def test_a_venv_that_cannot_serve_is_made_again(spoil, arguments, cause, checkout):
    spoil(checkout / ".venv")
    made = make(checkout, ".venv/.made", *arguments)
    assert made.returncode == 0 and cause in made.stderr
    assert not (checkout / ".venv" / "kept").exists() and list(checkout.glob(".venv-old-*/kept"))
    python = checkout / ".venv" / "bin" / "python"
    assert modsign("-c", "import sys; print(sys.version)", command=[python]).stdout == f"{sys.version}\n"


@pytest.mark.parametrize("made_by_hand", [False, True])
def test_a_venv_that_can_serve_is_kept(made_by_hand, checkout):
    if made_by_hand:
        (checkout / ".venv" / ".made").unlink()
        never_installed(checkout / ".venv")
    assert make(checkout, ".venv/.installed").returncode == 0
    assert (checkout / ".venv" / "kept").exists()
    assert "Installing" not in make(checkout, ".venv/.installed").stdout


@pytest.mark.parametrize("linked", [False, True])
def test_a_venv_of_the_users_own_is_put_aside_whole(linked, checkout):
    if linked:
        (checkout / ".venv").symlink_to((checkout / ".venv").rename(checkout / "shared"))
    else:
        (checkout / ".venv" / ".made").unlink()
    made = make(checkout, ".venv/.made", PYTHON)
    (old,) = checkout.glob(".venv-old-*")
    assert made.returncode == 0 and old.name in made.stderr and (old / "kept").exists()


@pytest.mark.slow
def test_a_venv_whose_making_was_cut_off_gets_its_pip(checkout):
    assert make(checkout, ".venv/.made", PYTHON).returncode == 0
    assert make(checkout, ".venv/.pip").returncode == 0
    assert modsign("-m", "pip", "--version", command=[checkout / ".venv" / "bin" / "python"]).returncode == 0


def test_a_python_that_will_not_do_costs_no_venv(checkout):
    made = make(checkout, ".venv/.installed", "PYTHON=false")
    assert made.returncode and "needs Python 3.11" in made.stderr
    assert (checkout / ".venv" / "kept").exists()


def test_a_failed_installation_names_the_ways_out_and_is_tried_again(checkout):
    (checkout / ".venv" / "bin" / "python").write_text('#!/bin/sh\n[ "$3" != install ]\n')
    for _ in range(2):
        made = make(checkout, ".venv/.with-dev")
        assert made.returncode and "make PYTHON=" in made.stderr and "Intel Mac" in made.stderr
