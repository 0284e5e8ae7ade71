"""The manual, run and checked as it is written. docs/architecture.md explains its hidden marks."""

import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import product
from pathlib import Path

import hydra
import numpy as np
import pytest
import xarray as xr
from hydra.core.override_parser.overrides_parser import OverridesParser

import foamexp
from foamexp.command.arguments import Command
from foamexp.command.complaints import key_homes
from foamexp.command.settings import resolved, study_of
from tests.command.conftest import cli  # noqa: F401

ROOT = Path(__file__).parents[1]
CONF = ROOT / "conf"
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NOT_RUN = ("slow", "set-up", "server")
every_page = pytest.mark.parametrize("page", PAGES)


@pytest.fixture
def follow(tmp_path, monkeypatch, environment, cli):  # noqa: F811
    """Do what a page says, in an empty folder. Gives its snippets' names and its shell's output.

    The tutorial's studies without a report run in this process, which has the libraries loaded.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # workers cost more to start than these solves
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = environment | {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"}

    def run(page):
        names, printed = {}, ""
        for mark, language, code in BLOCK.findall(PAGES[page]):
            if mark.startswith("file: "):
                file = Path(mark.removeprefix("file: "))
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(code, encoding="utf-8")
            elif mark:
                assert mark in NOT_RUN
            elif language == "python":
                exec(code, names)
            elif language == "sh":
                study, _, rest = code.replace("\\\n", " ").partition("\n")
                if page == "docs/tutorial.md" and " report=false " in study:
                    done, code = cli(*shlex.split(study.removeprefix("python -m foamexp "))), rest
                    assert done.returncode == 0, study + done.stderr
                    printed += done.stdout
                done = subprocess.run(["sh", "-ec", code], env=shell, capture_output=True)
                assert done.returncode == 0, code + done.stderr.decode()
                printed += done.stdout.decode()
            else:
                assert language == "text"
        return names, printed

    return run


def test_the_readme_runs(follow):
    assert "Usage: python -m foamexp" in follow("README.md")[1]


def test_the_readme_tests_as_ci_does():
    last = (ROOT / ".ci/run").read_text().splitlines()[-1]
    assert f"&& {last}\n" in PAGES["README.md"]


def test_the_tutorial_runs_and_leaves_what_it_says(follow):
    text = PAGES["docs/tutorial.md"]
    names, printed = follow("docs/tutorial.md")
    files = re.findall(r"`((?:traced|tiled|sweep)/[\w.]+)`", text)
    assert files and [file for file in files if not Path(file).is_file()] == []

    shown = re.findall(r"^ whole .*", text, re.MULTILINE)
    found = re.findall(r"^ whole .*", printed, re.MULTILINE)
    assert len(shown) == 2 and numbers(found) == pytest.approx(numbers(shown), rel=0.02)
    assert "Best estimate for the plane foam (95 %, from tilings)" in printed
    assert names["exponent"] == pytest.approx(3, abs=0.2)
    with closing(sqlite3.connect("runs/mlflow.db")) as store:
        # Two runs, and a sweep with its two jobs.
        assert store.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)] * 5


def numbers(lines):
    return [float(number) for line in lines for number in line.split()[2:]]


def test_the_python_page_runs_and_its_section_rule_gives_the_stated_depth(follow):
    names, _ = follow("docs/python.md")
    assert names["upper"][0, 0] == pytest.approx(8750)
    assert names["results"]["G"].mean().item() == pytest.approx(names["fit"].G, rel=0.1)
    assert 1 / np.linalg.inv(names["channel"])[2, 2] == pytest.approx(52500, rel=1e-4)
    assert names["message"].startswith("unknown key 'sise'")
    assert xr.load_dataset("out/results.nc")["depth"].values == pytest.approx(0.17e-3)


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
    choices = [
        [f"{one.get_key_element()}={value}" for value in one.sweep_string_iterator()]
        if one.is_sweep_override()
        else [one.input_line]
        for one in OverridesParser.create().parse_overrides(command.overrides)
    ]
    jobs = list(product(*choices))
    assert len(jobs) == 1 or command.flags == ["-m"]
    with hydra.initialize_config_dir(str(command.folder), version_base="1.3"):
        for job in jobs:
            assert study_of(resolved(hydra.compose(command.name, list(job)))).conditions


def prose(page):
    return BLOCK.sub("", PAGES[page])


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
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
    assert set(re.findall(r"^\| \[.*?\]\((.*?)\)", PAGES["README.md"], re.MULTILINE)) == (
        set(PAGES) - {"README.md"}
    )


def test_the_docs_use_the_public_names_and_no_others():
    text = "\n".join(PAGES.values())
    used = set(re.findall(r"(?<![\w/])foamexp\.(\w+)", text))
    assert used == {*foamexp.__all__, "__version__", "report"}
    assert "from foamexp" not in text


def test_every_key_and_choice_is_documented():
    choices = (file for file in CONF.glob("*/*.yaml") if file.parent.name != "image")
    words = {*key_homes(), *(file.stem for file in choices)} - {"hydra"}
    reference = prose("docs/configuration.md") + prose("docs/studies.md")
    documented = {word for code in re.findall("`(.*?)`", reference) for word in code.split("=")}
    assert words - documented == set()
