"""The manual, run and checked as it is written.

Every `python` block runs in a namespace of its own. The `sh` blocks run in the README, the
tutorial, plane.md and python.md, and elsewhere only their settings are checked. An HTML comment on
the line above a block changes that: `slow`, `set-up` or `server` if only its settings are checked,
and `file: NAME` if it is to be saved under that name.
"""

import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib import import_module
from itertools import product
from pathlib import Path

import hydra
import numpy as np
import pytest
import xarray as xr

import foamexp
from foamexp.command.cli import Command
from foamexp.command.errors import key_homes
from foamexp.command.settings import resolved, study_of
from foamexp.command.sweeps import choices
from tests.command.conftest import cli  # noqa: F401

ROOT = Path(__file__).parents[1]
CONF = ROOT / "conf"
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
}
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NOT_RUN = ("slow", "set-up", "server")
WALKTHROUGHS = ("docs/tutorial.md", "docs/plane.md")
every_page = pytest.mark.parametrize("page", PAGES)


@pytest.fixture
def follow(tmp_path, monkeypatch, environment, cli):  # noqa: F811
    """Do what a page says, in an empty folder. Gives its snippets' names and its shell's output.

    Each snippet starts from an empty namespace, as it does for a reader who pastes it alone. The
    commands of the WALKTHROUGHS run in this process, which has the libraries loaded.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # workers cost more to start than these solves
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = environment | {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"}

    def typed(line):
        python, flag, module, *arguments = shlex.split(line)
        assert (python, flag) == ("python", "-m")
        if module != "foamexp":
            monkeypatch.setattr(sys, "argv", [module, *arguments])
            import_module(f"{module}.__main__").main()
            return ""
        done = cli(*arguments)
        assert done.returncode == 0, line + done.stderr
        return done.stderr + done.stdout

    def run(page):
        names, printed = {}, ""
        for mark, language, code in BLOCK.findall(PAGES[page]):
            if mark.startswith("file: "):
                file = Path(mark.removeprefix("file: "))
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(code, encoding="utf-8")
            elif mark in NOT_RUN:
                continue
            elif language == "python":
                names |= pasted(code)
            elif language == "sh" and page in WALKTHROUGHS:
                for line in code.replace("\\\n", " ").splitlines():
                    printed += typed(line)
            elif language == "sh":
                done = subprocess.run(["sh", "-ec", code], env=shell, capture_output=True)
                assert done.returncode == 0, code + done.stderr.decode()
                printed += done.stdout.decode()
            else:
                assert language == "text"
        return names, printed

    return run


def pasted(code):
    exec(code, names := {})
    return names


def test_every_mark_is_known():
    marks = {mark for text in PAGES.values() for mark, _, _ in BLOCK.findall(text)}
    assert {mark for mark in marks if not mark.startswith("file: ")} <= {"", *NOT_RUN}


def test_the_readme_runs(follow):
    assert "Usage: python -m foamexp" in follow("README.md")[1]


def test_the_readme_tests_as_ci_does():
    last = (ROOT / ".ci/run").read_text().splitlines()[-1]
    assert f"&& {last}\n" in PAGES["README.md"]


def test_the_tutorial_runs_and_leaves_what_it_says(follow):
    text = PAGES["docs/tutorial.md"]
    names, printed = follow("docs/tutorial.md")
    assert missing_files(text, "first|scan|sweep") == []
    assert not Path("first/report.html").exists()
    assert names["solid"].mean() == pytest.approx(0.173, abs=5e-4)

    guessed, weighed = np.reshape(rows(printed)[:6], (2, 3, 4))
    assert weighed == pytest.approx(rows(text), rel=0.02)
    assert weighed[1, 2] == pytest.approx(guessed[1, 2], rel=0.05)
    for words in ("restored its solid from", "estimate (mixed and core", "well enough for 5 %"):
        assert words in text and words in printed
    assert "Reusing 3 of 3 solves" in printed
    assert names["exponent"] == pytest.approx(2, abs=0.4)
    with closing(sqlite3.connect("runs/mlflow.db")) as store:
        # Two runs, and a sweep with its two jobs.
        assert store.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)] * 5


def test_the_plane_page_traces_and_compresses_its_picture(follow):
    text = PAGES["docs/plane.md"]
    _, printed = follow("docs/plane.md")
    assert missing_files(text, "traced|tiled") == []
    assert rows(printed)[: len(rows(text))] == pytest.approx(rows(text), rel=0.02)
    assert "Best estimate for the plane foam (95 %, from tilings)" in printed


def missing_files(text, folders):
    files = re.findall(rf"`((?:{folders})/[\w.]+)`", text)
    assert files
    return [file for file in files if not Path(file).is_file()]


def rows(text):
    """K, G, E and nu in each row of a whole specimen's table."""
    lines = re.findall(r"^ whole .*", text, re.MULTILINE)
    assert lines
    return np.array([line.split()[3:] for line in lines], dtype=float)


def test_the_python_page_runs_and_its_section_rule_gives_the_stated_depth(follow):
    names, _ = follow("docs/python.md")
    assert names["along_z"] == pytest.approx(7.5e9, rel=1e-3)
    assert names["stress"].dims == ("z", "y", "x") and names["stress"]["x"].units == "mm"
    assert names["stress"].max() == pytest.approx(70e9, rel=1e-2)
    assert names["upper"][0, 0] == pytest.approx(8750)
    assert names["cubic"][0, 0] == pytest.approx(2199, abs=0.5)
    assert names["fit"][:2] == pytest.approx((104, 12))
    assert 1 / np.linalg.inv(names["channel"])[2, 2] == pytest.approx(52500, rel=1e-4)
    assert names["layers"].diagonal()[[0, 2]] == pytest.approx([36500, 5753], rel=2e-4)
    assert names["message"].startswith("unknown key 'sise'")
    assert xr.load_dataset("out/results.nc")["depth"].values == pytest.approx(0.17e-3)


def test_the_snippets_of_the_other_pages_run_beside_a_stored_run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/version1/run", tmp_path / "run"))
    for page in PAGES.keys() - {"README.md", "docs/python.md", *WALKTHROUGHS}:
        for _, language, code in BLOCK.findall(PAGES[page]):
            if language == "python":
                pasted(code)


def commands():
    """The arguments of each study in a shell block, but for those with flags other than -m."""
    for text in PAGES.values():
        for _, language, code in BLOCK.findall(text):
            lines = code.replace("\\\n", " ") if language == "sh" else ""
            for arguments in re.findall(r"python -m foamexp( .*|)$", lines, re.MULTILINE):
                if " --" not in arguments:
                    yield shlex.split(arguments, comments=True)


@pytest.mark.parametrize("arguments", list(commands()), ids=" ".join)
def test_a_documented_command_has_valid_settings(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = ",".join(re.findall(r"geometry\.path=(\S+)", " ".join(arguments)))
    for file in map(Path, re.findall(r"[^\[\],]+", paths)):
        file.parent.mkdir(exist_ok=True)
        file.touch()  # it must exist, but is not read before the study runs
    command = Command.of(arguments)
    jobs = list(product(*map(choices, command.overrides)))
    assert len(jobs) == 1 or "-m" in arguments
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        for job in jobs:
            assert study_of(resolved(hydra.compose("config", list(job)))).conditions


def prose(page):
    return BLOCK.sub("", PAGES[page])


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_resolve(page):
    broken = []
    for link in re.findall(r'(?:\]\(|<img src=")(?!https?:)([^)"]+)', prose(page)):
        file, _, anchor = link.partition("#")
        target = os.path.normpath(Path(page).parent / file) if file else page
        if not (ROOT / target).exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@every_page
def test_the_source_files_that_a_page_names_exist(page):
    named = set(re.findall(r"(?<![\w/.])(?:\w+/)+\w+\.(?:py|yaml|json)\b", PAGES[page]))
    named -= set(re.findall(r"<!-- file: (.*) -->", PAGES[page]))
    folders = ROOT, ROOT / "foamexp"
    assert [name for name in named if not any((f / name).exists() for f in folders)] == []


def test_the_readme_lists_every_page():
    contents = PAGES["README.md"].partition("## Documentation")[2]
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", contents, re.MULTILINE)
    assert sorted(listed) == sorted(PAGES.keys() - {"README.md"})


def test_the_pages_that_the_code_names_exist():
    files = [*ROOT.glob("foamexp/**/*.py"), *CONF.glob("**/*.yaml")]
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    assert set(re.findall(r"docs/[\w/-]+\.md", text)) <= PAGES.keys()


def test_the_docs_use_the_public_names_and_no_others():
    text = re.sub(r"(?m)^\| `_target_` names .*", "", "\n".join(PAGES.values()))  # an upgrade step
    used = set(re.findall(r"(?<![\w/])foamexp\.(\w+)", text))
    assert used == {*foamexp.__all__, "__version__", "report"}
    assert "from foamexp" not in text


def test_every_key_and_choice_is_documented():
    choices = (file for file in CONF.glob("*/*.yaml") if file.parent.name != "image")
    words = {*key_homes(), *(file.stem for file in choices)} - {"hydra"}
    guides = "volumes", "slices", "plane", "frames", "generated"
    pages = "configuration", "images", "studies", *guides
    reference = "".join(prose(f"docs/{page}.md") for page in pages)
    documented = {word for code in re.findall("`(.*?)`", reference) for word in code.split("=")}
    assert words - documented == set()
