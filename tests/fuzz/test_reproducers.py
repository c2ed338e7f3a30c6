"""A reproducer keeps its settings, and runs from any folder and in a project that has moved."""

import json
import shlex
import shutil

import pytest
from helpers import ROOT, cli, compiled, needs_run
from scenarios import swallows

from i2clab import fuzz_driver

FILES = {
    "chips/latch.py": """from i2clab import Register, RegisterDevice
class Latch(RegisterDevice):
    addresses = (0x20,)
    registers = (Register("LEVEL", 0),)
""",
    "drivers/lamp.py": """def logged(function):
    return lambda bus: function(bus)
@logged
def scenario(bus):
    level = int(open("level.txt").read())
    try:
        bus.write(0x20, [0, level])
    except OSError:
        pass
def check(bus):
    return bus.devices[0]["LEVEL"] == 7
""",
    "level.txt": "7",
}
QUICK = ["fuzz", "--fault=nack@0.0", "--out=build/found"]
REPRODUCER = "build/found/bug-1.json"


@pytest.fixture
def project(tmp_path):
    for name, text in FILES.items():
        (path := tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "project"


def save_scenario(project, prefix="", **settings):
    names = ("chips/latch.py:Latch@0x20", "drivers/lamp.py:scenario", "drivers/lamp.py:check")
    flags = ("--device", "--scenario", "--invariant")
    line = [f"{flag}={prefix}{name}" for flag, name in zip(flags, names, strict=True)]
    assert cli(*QUICK, *line, **{"cwd": project} | settings).returncode == 1


def replays(path, cwd, *options):
    done = cli("fuzz", "--replay", path, *options, cwd=cwd)
    assert done.returncode == 1 and "1. silent-failure" in done.stdout, done.stderr
    return done


@pytest.mark.parametrize("absolute", [False, True])
def test_a_scenario_in_a_project_that_has_moved(project, tmp_path, absolute):
    save_scenario(project, f"{project}/" if absolute else "")
    assert str(project) not in (project / REPRODUCER).read_text()
    project.rename(tmp_path / "moved")
    replays(f"moved/{REPRODUCER}", tmp_path, "--out=again")
    replays("bug-1.json", tmp_path / "again")


def test_a_file_that_names_no_folder_or_was_moved_by_itself(project, tmp_path):
    save_scenario(project)
    shutil.copy(project / REPRODUCER, project / "drivers")
    replays("project/drivers/bug-1.json", tmp_path)
    data = json.loads((project / REPRODUCER).read_text())
    del data["folder"]
    for path, cwd in ((tmp_path / "old.json", project), (project / REPRODUCER, tmp_path)):
        path.write_text(json.dumps(data))
        replays(path, cwd)


def test_absolute_paths_that_lead_nowhere_are_looked_for_nearby(project, tmp_path):
    save_scenario(project)
    text = (project / REPRODUCER).read_text().replace('"drivers/', '"/ci/job/drivers/')
    (project / REPRODUCER).write_text(text)
    replays(project / REPRODUCER, tmp_path)


@needs_run
def test_a_command_keeps_its_folder_and_its_settings(project, tmp_path):
    compiled(project, ROOT / "benchmarks" / "planted" / "planted.c")
    program = ["./planted", "write-errors-dropped", "lamp", "255", "3"]
    settings = ["--timeout=1500ms", "--ignore=crash"]
    done = cli(*QUICK, "-dncp5623", *settings, *program, cwd=project)
    line = shlex.split(next(row for row in done.stdout.splitlines() if "i2clab fuzz" in row))
    assert "--ignore crash --timeout 1.5s --" in " ".join(line)
    project.rename(tmp_path / "moved")
    assert shlex.join(line) in replays(f"moved/{REPRODUCER}", tmp_path).stdout
    assert "--timeout 9s" in replays(f"moved/{REPRODUCER}", tmp_path, "--timeout=9s").stdout


def test_the_printed_test_keeps_its_settings():
    report = fuzz_driver(swallows, "cat9532", examples=0, timeout=0.5, ignore="crash")
    assert "ignore=['crash'], timeout=0.5" in str(report)
