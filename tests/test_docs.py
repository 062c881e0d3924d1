"""The manual's examples run, its links lead somewhere, and it names every command."""

import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

import pvemu
from pvemu.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*/*.md"))]
PYTHON_PAGE = ROOT / "docs" / "guides" / "python.md"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_examples(page, cli):
    """Python blocks, and the `$ pvemu` lines of console blocks. Those that need hardware are marked sh.

    Returns the Python names as they were after each Python block.
    """
    namespace, after_each = {}, []
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
            after_each.append(dict(namespace))
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "console":
            for line in re.findall(r"^\$ pvemu (.*)", text.replace("\\\n", " "), re.MULTILINE):
                result = cli(*shlex.split(line, comments=True))
                assert result.code == 0, f"pvemu {line}\n{result.err}"
    return after_each


@pytest.mark.parametrize("page", [page for page in PAGES if page != PYTHON_PAGE], ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    run_examples(page, cli)


def test_the_python_page_runs_and_its_run_earns_a_score_that_can_be_trusted(cli):
    summary = run_examples(PYTHON_PAGE, cli)[1]["run"].summary
    assert (summary.fidelity, 95 < summary.mppt_efficiency_percent < 100) == ("good", True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.parent.name}/{page.name})" not in readme] == []


def test_the_reference_names_every_command_and_public_name():
    commands, api = (
        (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8") for name in ("commands.md", "api.md")
    )
    assert [name for name in COMMANDS if f"`pvemu {name}" not in commands] == []
    assert [name for name in pvemu.__all__ if name not in api or not hasattr(pvemu, name)] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    result = cli(command, "--help")
    assert (result.code, result.out.startswith("usage: pvemu")) == (0, True)


def test_the_python_reference_is_that_of_the_docstrings():
    maker = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
    assert maker["page"]() == maker["PAGE"].read_text(encoding="utf-8"), "Run: python docs/make_api.py"


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_readme_s_c_tracker_passes_its_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, namespace = dict(blocks(PAGES[0])), {}
    assert len((source["c"] + source["py"]).splitlines()) < 15
    Path("tracker.c").write_text(source["c"])
    compile_line = re.search(r"`(cc .*?)`", PAGES[0].read_text(encoding="utf-8"))[1]
    subprocess.run(compile_line.split(), check=True)
    exec(source["py"], namespace)
    namespace["test_tracker"]()
