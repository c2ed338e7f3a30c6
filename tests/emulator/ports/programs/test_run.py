import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import chips
import pytest
import smbus_calls
from helpers import cli, command, compiled, need, needs_run, refusal, sigrok_decode, wire
from processes import survivors

from i2clab import Bus, SMBus, read_capture

pytestmark = needs_run
ECHO = f"--device={chips.__file__}:Echo@0x20"


def tools():
    return os.environ | {"PATH": os.environ["PATH"] + ":" + os.path.dirname(need("i2cget"))}


def shell(script, *options):
    return cli("run", "-dcat9532", "-d24c02", *options, "--", "sh", "-c", script, env=tools())


def test_i2c_tools_share_the_chips_across_children():
    done = shell("""
        i2cdetect -l; i2cdetect -y 1 | grep -o ' [56]0 '
        i2cset -y 1 0x60 6 0x55; i2cget -y 1 0x60 6; i2cget -y 1 0x60 0x12 w
        i2ctransfer -y 1 w3@0x50 0x10 0x68 0x69; sleep 0.01; i2ctransfer -y 1 w1@0x50 0x10 r2
        i2cdump -y -r 0x10-0x11 1 0x50 i | tail -1
    """)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[:6] == ["i2c-1 i2c i2clab I2C adapter", "50", "60", "0x55", "0x8000", "0x68 0x69"]
    assert lines[6] == "10: 68 69 hi"
    assert (done.returncode, done.stderr) == (0, "")


def test_the_node_ignores_offsets_and_sysfs_can_be_looked_at():
    script = """if True:
        import fcntl, os
        node = os.open("/dev/i2c-1", os.O_RDWR)
        fcntl.ioctl(node, 0x703, 0x60)
        print(os.pwrite(node, b"\\3", 9), os.pread(node, 1, 9).hex())
        first, second = bytearray(1), bytearray(1)
        print(os.pwritev(node, [b"\\x12"], 0), os.preadv(node, [first, second], 0), first + second)
        name = "/sys/class/i2c-dev/i2c-1/name"
        print(os.path.isfile(name), os.access(name, os.R_OK), os.path.exists(name + "s"))
    """
    done = cli("run", "-dcat9532", "--", sys.executable, "-c", script)
    assert done.stdout.splitlines() == ["1 80", r"1 2 bytearray(b'\x00\x80')", "True True False"]


def test_epoll_refuses_the_node_as_it_does_any_file_with_no_poll_method():
    script = """if True:
        import os, select
        select.epoll().register(os.pipe()[0])
        for path in ("/dev/null", "/dev/i2c-1"):
            try: select.epoll().register(os.open(path, os.O_RDWR))
            except OSError as error: print(error.errno)
    """
    assert cli("run", "-dcat9532", "--", sys.executable, "-c", script).stdout == "1\n1\n"


def test_a_static_c_program_meets_the_kernels_rules(tmp_path):
    program = compiled(tmp_path, Path(__file__).with_name("probe.c"), "-static")
    wide = f"--device={chips.__file__}:WideEcho@0x2A5"
    assert cli("run", ECHO, wide, "--bus=3", "--", program).returncode == 0


def test_the_real_smbus2_and_the_stand_in_agree(tmp_path):
    record = tmp_path / "run.vcd"
    done = cli("run", ECHO, "--record", record, "--", sys.executable, smbus_calls.__file__)
    bus = Bus(chips.Echo(0x20))
    assert list(smbus_calls.outcomes(SMBus(bus))) == done.stdout.splitlines()
    assert wire(bus) == wire(read_capture(record))
    assert "OSError(121, 'Remote I/O error')" in done.stdout


def test_pyftdis_scan_tool_and_a_hidden_sitecustomize(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('mine ran')")
    tool = Path(sys.executable).with_name("i2cscan.py")
    script = f"{sys.executable} {tool} ftdi:///1"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = cli("run", "-dcat9532", "-d24c02", "--", "sh", "-c", script, env=environment)
    assert done.stdout.count("mine ran") == 2
    assert " 5: R  .  ." in done.stdout and " 6: W  .  ." in done.stdout


def test_status_stdin_and_findings_pass_through():
    done = cli(
        "run",
        "-dcat9532",
        "sh",
        "-c",
        "cat; i2cset -y 1 0x60 11 0; exit 7",
        input="hi",
        env=tools(),
    )
    assert (done.returncode, done.stdout) == (7, "hi")
    assert "error cat9532.reserved-pointer" in done.stderr


def test_the_recording_survives_a_crash(tmp_path):
    done = shell("i2cset -y 1 0x60 6 1; kill -SEGV $$", "--record", tmp_path / "run.sr")
    assert done.returncode == 128 + signal.SIGSEGV
    assert sigrok_decode(tmp_path / "run.sr") == ["S 60W+ 06+ 01+ P"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_reaches_the_program_and_the_recording_survives(tmp_path, number):
    script = "i2cset -y 1 0x60 6 1; echo ready; exec sleep 60"
    line = command("run", "-dcat9532", "--record", tmp_path / "run.vcd", "sh", "-c", script)
    with subprocess.Popen(line, stdout=-1, stderr=-1, env=tools()) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert (process.wait(20), process.stderr.read()) == (128 + number, b"")
    assert wire(read_capture(tmp_path / "run.vcd")) == ["S 60W+ 06+ 01+ P"]


@pytest.mark.parametrize("kill", ["kill", "killpg"])
def test_a_program_and_its_children_do_not_outlive_a_killed_i2clab(tmp_path, kill):
    script = "(setsid sleep 60 & echo $!); sleep 60 & echo $! $$; wait"
    line, environment = command("run", "-dcat9532", "sh", "-c", script), tools()
    environment["TMPDIR"] = str(tmp_path)
    with subprocess.Popen(line, stdout=-1, env=environment, start_new_session=True) as process:
        started = [int(pid) for _ in range(2) for pid in process.stdout.readline().split()]
        keeper = int(Path(f"/proc/{started[-1]}/stat").read_text().split()[3])
        getattr(os, kill)(process.pid, signal.SIGKILL)
    assert len(started) == 3 and not survivors([*started, keeper])
    assert not list(tmp_path.iterdir())


def test_a_python_built_for_an_old_c_library_will_do():
    code = "import os; vars(os).pop('pidfd_open', 0); from i2clab.cli import main; main()"
    line = [
        sys.executable,
        "-P",
        "-c",
        code,
        "run",
        "-dcat9532",
        need("i2cget"),
        "-y",
        "1",
        "0x60",
        "3",
    ]
    assert subprocess.check_output(line) == b"0x80\n"


def test_a_program_left_in_the_background_still_works():
    assert shell("(sleep 0.3; i2cget -y 1 0x60 3) &").stdout == "0x80\n"


def test_no_root_is_needed(tmp_path):
    """As root, the test drops every capability, as an ordinary user has none."""
    powerless = []
    if os.geteuid() == 0:
        powerless = [need("setpriv"), "--bounding-set=-all", "--inh-caps=-all"]
    line = [*powerless, *command("run", "-dcat9532", "--", need("i2cget"), "-y", "1", "0x60", "3")]
    assert subprocess.check_output(line) == b"0x80\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-dcat9532 -- no-such-program", "no-such-program was not found"),
        ("-dcat9532 -- ./junk", "cannot start: Exec format error"),
        ("-dcat9532", "no program is given"),
        ("true", "no chip is given"),
        ("-dcat9532 --record a.txt true", ".sr or .vcd"),
        ("-dcat9532 --speed fast true", "--speed"),
        ("-dcat9532 --wire X1=cat9532.RESET true", "no pin of the host"),
        ("-dcat9532 --wire D4=cat9523.RESET true", "names no chip"),
    ],
)
def test_bad_input(tmp_path, arguments, words):
    (tmp_path / "junk").write_bytes(b"\0\0")
    (tmp_path / "junk").chmod(0o755)
    assert words in refusal("run", *arguments.split(), cwd=tmp_path)


def test_where_seccomp_notification_is_unavailable_the_alternatives_are_named():
    done = cli("run", "-dcat9532", "--", *command("run", "-dcat9532", "true"))
    line = done.stderr.splitlines()[0]
    assert done.returncode == 2
    assert "forbids seccomp notification" in line and "emulate" in line


def test_watch_shows_the_leds_below_the_programs_own_output():
    import fcntl
    import pty
    import struct
    import termios

    import pyte

    script = """seq 30; i2cset -y 1 0x38 0x3F; i2cset -y 1 0x38 0x5F; i2cset -y 1 0x60 11 0
        printf 'half a '; sleep 0.2; echo line; read reply; echo after"""
    screen = pyte.HistoryScreen(100, 24)
    stream = pyte.ByteStream(screen)
    main, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))

    def until(words):
        while words not in "\n".join(screen.display):
            assert select.select([main], [], [], 30)[0], screen.display
            stream.feed(os.read(main, 4096))
        return [row.rstrip() for row in screen.display]

    line = command("run", "-dcat9532", "-dncp5623", "--watch", "sh", "-c", script)
    environment = tools() | {"TERM": "xterm", "NO_COLOR": ""}
    with subprocess.Popen(line, stdin=-1, stdout=terminal, stderr=terminal, env=environment) as run:
        until("half a line")
        rows = until("error cat9532.reserved-pointer")
        assert rows[10:14] == ["28", "29", "30", "half a line"]
        assert "S 38W+ 5F+ P  RED = 31 (100.0 %)" in rows
        assert rows[17].endswith("30.00 / 0.00 / 0.00 mA") and screen.buffer[17][15].fg == "ff3c32"
        run.stdin.write(b"\n")
        run.stdin.flush()
        rows = until("i2clab: 1 error")
    assert rows[rows.index("after") - 1] == "half a line" and screen.margins in (None, (0, 23))


def test_watch_prints_plain_lines_when_there_is_no_terminal():
    done = shell("i2cset -y 1 0x60 6 1", "--watch")
    assert "\x1b" not in done.stderr and "led0=on" in done.stderr and "100% 0%" in done.stderr
