"""The examples of the README and the docs, run as they are printed."""

import os
import re
import subprocess

import pytest

from tests.commands import PATH, PATIENCE, ROOT, python, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def test_the_readmes_commands_run_and_print_what_it_shows(tmp_path):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    commands = [line for line in lines if re.match("pfdcmss |mpiexec ", line)]
    assert len(commands) >= 6
    launcher, printed = os.environ.get("MPIEXEC", "mpiexec"), ""
    for command in commands:
        done = subprocess.run(
            command.replace("mpiexec", launcher),
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"PATH": PATH, "PYTHONIOENCODING": "utf-8"},
            input="",
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE,
        )
        assert done.returncode == 0, (command, done.stderr)
        printed += done.stdout
    (shown,) = blocks("README.md", "text")
    assert shown in printed


@pytest.mark.parametrize(
    ("page", "ranks", "words"),
    [
        ("README.md", None, "/cart"),
        ("docs/python.md", None, "/new"),
        ("docs/clusters.md", 2, "every"),
    ],
)
def test_python_examples_run(tmp_path, page, ranks, words):
    (source,) = blocks(page, "python")
    done = run(program=python(source), ranks=ranks, cwd=tmp_path)
    assert (done.returncode, words in done.stdout) == (0, True), done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
