"""The Tab key, in a real bash on a terminal."""

import os
import select
import subprocess
import sys

import pytest
from helpers import ROOT, need

SET_UP = 'eval "$(_I2CLAB_COMPLETE=bash_source i2clab)"'


def completed(typed, folder):
    """The command line after a Tab. Ctrl-A then puts an echo in front of it."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    settings = {"PATH": path, "INPUTRC": os.devnull, "HISTFILE": os.devnull, "TERM": "dumb"}
    with subprocess.Popen(
        [need("bash"), "--norc", "-i"],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=folder,
        env=os.environ | settings,
        start_new_session=True,
    ) as bash:
        os.write(ours, f"{SET_UP}\n{typed}\t\x01echo >line \nexit\n".encode())
        while bash.poll() is None:
            if select.select([ours], [], [], 0.05)[0]:
                os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    return (folder / "line").read_text().strip()


@pytest.mark.parametrize(
    ("typed", "rest"),
    [
        ("i2clab dec", "ode"),
        ("i2clab devices ssd", "1306"),
        ("i2clab check a.sr --device pcf856", "3"),
        ("i2clab fuzz --chip -d mlx", "90614"),
        ("i2clab compare -d 24c51", "2"),
        ("i2clab run --device my_c", "hip.py"),
    ],
)
def test_tab_completes(tmp_path, typed, rest):
    (tmp_path / "my_chip.py").touch()
    assert completed(typed, tmp_path) == typed + rest


def test_the_docs_give_the_line_that_is_tested():
    assert SET_UP in (ROOT / "docs" / "install.md").read_text()
