"""The examples of the README and the docs, run as they are printed."""

import re
import shlex

import pytest

from tests.commands import PATH, ROOT, mpiexec, python, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def test_the_readmes_commands_run_and_print_what_it_shows(tmp_path):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    commands = [line for line in lines if re.match("pfdcmss |mpiexec ", line)]
    assert len(commands) >= 6
    printed = ""
    for command in commands:
        line = re.sub(r"^mpiexec -n (\d+)", lambda m: shlex.join(mpiexec(m[1])), command)
        done = run(line, program=["sh", "-c"], env={"PATH": PATH}, cwd=tmp_path)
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
