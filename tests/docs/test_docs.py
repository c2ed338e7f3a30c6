"""The Python and the commands in the docs run, and their links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, cli, need

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


@pytest.fixture
def clone(tmp_path):
    """The files that the docs use, with nothing built, in a place where commands may write."""
    unbuilt = shutil.ignore_patterns("*.elf", "core*", "__pycache__")
    for folder in ("examples", "captures/samples"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=unbuilt)
    return tmp_path


SNIPPETS = [
    pytest.param(code, id=f"{name(page)}-{number}")
    for page in PAGES
    for number, code in enumerate(re.findall(r"(?s)```python\n(.*?)```", page.read_text()))
]


@pytest.mark.parametrize("code", SNIPPETS)
def test_snippet_runs(clone, code):
    (clone / "test_snippet.py").write_text(code)
    runner = ["-m", "pytest", "-q"] if "def test_" in code else []
    subprocess.run([sys.executable, *runner, "test_snippet.py"], cwd=clone, check=True)


def anchors(page):
    """As GitHub makes them from the headings."""
    prose = re.sub(r"(?s)```.*?```", "", page.read_text())
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)", page.read_text())
    assert [link for link in links if not resolves(page, link)] == []


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text().partition("\n## Docs\n")[2]
    listed = {ROOT / link for link in re.findall(r"\]\(([^)#]+)", table)}
    assert [name(page) for page in PAGES[1:] if page not in listed] == []


def console(page):
    """Each command in the page's console blocks, with the output shown for it."""
    return [
        step
        for block in re.findall(r"(?s)```console\n(.*?)```", page.read_text())
        for step in re.findall(r"(?m)^\$ (.*)\n((?:[^$\n].*\n|\n)*)", block)
    ]


def assert_shown(done, shown):
    """Three dots stand for what is left out."""
    real = (done.stdout + done.stderr).splitlines()
    for line in filter(None, shown.splitlines()):
        pattern = re.escape(line).replace(re.escape("..."), ".*")
        assert line.strip() == "..." or any(re.fullmatch(pattern, r.rstrip()) for r in real), line


SESSIONS = [
    pytest.param(command, shown, id=f"{name(page)}-{command.split()[1]}")
    for page in PAGES
    for command, shown in console(page)
    if re.match(r"i2clab .*(captures/samples/|examples/\S+\.py| -- i2c)", command)
]


@pytest.mark.parametrize(("command", "shown"), SESSIONS)
def test_shown_output_is_real(clone, command, shown):
    words = shlex.split(command)[1:]
    if "--" in words:
        words[words.index("--") + 1] = need(words[words.index("--") + 1])
    assert_shown(cli(*words, cwd=clone), shown)


def recording_steps(page):
    """The commands that record a program's traffic, and those on what they record."""
    steps, files = [], []
    for command, shown in console(page):
        files += re.findall(r"^i2clab run .*--record (\S+)", command)
        if any(file in command for file in files):
            steps.append((command, shown))
    return steps


@pytest.mark.parametrize("page", [page for page in PAGES if recording_steps(page)], ids=name)
def test_recorded_output_is_real(clone, page, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(need("i2cget")), prepend=os.pathsep)
    for command, shown in recording_steps(page):
        assert_shown(cli(*shlex.split(command)[1:], cwd=clone), shown)


def firmware_steps(page):
    """The commands on the examples for an MCU, and on what those record."""
    steps, files = [], ["examples/stm32", "examples/nrf52", "examples/rp2040"]
    for command, shown in console(page):
        if any(file in command for file in files):
            steps.append((command, shown))
            files += re.findall(r"--record (\S+)", command)
    return steps


@pytest.mark.parametrize("page", [page for page in PAGES if firmware_steps(page)], ids=name)
def test_firmware_output_is_real(clone, page):
    """In the page's order, since each command uses the latest build."""
    need("arm-none-eabi-gcc")
    for command, shown in firmware_steps(page):
        program, *words = shlex.split(command)
        if program == "i2clab":
            assert_shown(cli(*words, cwd=clone), shown)
        else:
            subprocess.run([need(program), *words], cwd=clone, check=True)
