"""What GitHub makes of the repository: its workflow, its citation and its Markdown."""

import os
import re
import subprocess

import pytest
import quoted
import yaml
from common import ROOT, text_of

CI, WEEKLY = (
    yaml.load((ROOT / ".github" / "workflows" / name).read_text(), yaml.BaseLoader)
    for name in ("ci.yml", "weekly.yml")
)
JOBS = CI["jobs"]


def test_pushes_are_checked_by_a_workflow_with_no_schedule():
    """GitHub disables a whole workflow when its schedule expires."""
    assert {"push", "workflow_call"} <= CI["on"].keys() and "schedule" not in CI["on"]
    assert list(WEEKLY["on"]) == ["schedule"]
    assert [job["uses"] for job in WEEKLY["jobs"].values()] == ["./.github/workflows/ci.yml"]


def test_every_artifact_expires():
    uploads = [step for step in JOBS["check"]["steps"] if "upload" in step.get("uses", "")]
    assert uploads and all("retention-days" in step["with"] for step in uploads)


def output_of(step, folder, newest, pages=""):
    """Run a step for the commit "this", with a mock of gh that gives these answers."""
    (folder / "gh").write_text(f'#!/bin/sh\ncase "$2" in */pages) {pages};; */main) echo {newest};; esac\n')
    (folder / "gh").chmod(0o755)
    (folder / "output").touch()
    environment = {
        "PATH": f"{folder}:{os.environ['PATH']}",
        "GITHUB_OUTPUT": str(folder / "output"),
        "GITHUB_SHA": "this",
    }
    subprocess.run(["bash", "-e", "-c", step["run"]], env=environment, check=True)
    return (folder / "output").read_text()


def test_the_workflow_builds_the_site_from_its_own_figures():
    commands = [step.get("run") for step in JOBS["check"]["steps"]]
    assert commands.index("make figures OUT=regenerated") < commands.index("make site FIGURES=regenerated")
    assert JOBS["ask"]["needs"] == "check" and JOBS["ask"]["if"] == "github.ref == 'refs/heads/main'"
    assert JOBS["publish"]["if"] == "needs.ask.outputs.publish == 'true'"


@pytest.mark.parametrize(
    ("newest", "pages", "output"),
    [
        ("this", "echo workflow", "publish=true\n"),
        ("later", "echo workflow", ""),
        ("this", "echo legacy", ""),  # Pages is built from a branch
        ("this", """echo '{"message": "Not Found"}'; exit 1""", ""),
    ],
)
def test_only_the_newest_commit_publishes_and_only_where_pages_is_on(newest, pages, output, tmp_path):
    (step,) = JOBS["ask"]["steps"]
    assert output_of(step, tmp_path, newest, pages) == output


def test_publishing_that_was_delayed_looks_for_a_newer_commit(tmp_path):
    look, deploy = JOBS["publish"]["steps"]
    assert output_of(look, tmp_path, "later") == "commit=later\n"
    assert deploy["if"] == f"steps.{look['id']}.outputs.commit == github.sha"


def test_the_citation_sends_people_to_the_paper():
    paper = yaml.safe_load((ROOT / "CITATION.cff").read_text())["preferred-citation"]
    assert [author["family-names"] for author in paper["authors"]] == ["Doi", "Tsutsui"]
    assert f"[*{paper['title']}*]({paper['url']})" in (ROOT / "README.md").read_text("utf-8")
    for page in ("README.md", "docs/references.md"):
        text = (ROOT / page).read_text("utf-8")
        assert f"Phys. Rev. D {paper['volume']}, {paper['start']} ({paper['year']})" in text
        assert f"(https://doi.org/{paper['doi']})" in text


@pytest.mark.parametrize("page", quoted.PAGES, ids=lambda page: page.name)
def test_no_quoted_number_starts_a_line(page):
    """GitHub takes such a line for HTML, and breaks its paragraph there. A table's mark has a line to itself."""
    assert not re.findall(r"^[-\d. ]*<!--/?q.*?-->.+", page.read_text("utf-8"), re.M)


def test_overlap_means_only_that_of_the_bands():
    """The literature's name for a mismatch of weights is only quoted, and the check's name is set as code."""
    paths = [*quoted.PAGES, *ROOT.glob("notebooks/*.ipynb")]
    other_meaning = r'(?<!")overlap\s+problem|(?<!`)poor\s+overlap|overlap\s+test'
    assert [path.name for path in paths if re.search(other_meaning, text_of(path), re.I)] == []
