"""Real gdb on firmware of our own."""

import re
import signal
import socket
import subprocess

import nrf52
import pico
from debugging import assert_in_order, debug, gdb_line, run_gdb, waiting
from helpers import ROOT, cli, refusal

PROGRAM = """volatile int readings, degrees, ticks, crash;
volatile float scale = 1.5;
int twice(int n) { return 2 * n; }
void on_tick(void) { millis++, ticks++; }
int measure(int address) {
    uint8_t pointer = 0, bytes[2];
    if (i2c_transfer(address, &pointer, 1, bytes, 2) != OK) return -99;
    return (int8_t)bytes[0];
}
int main(void) {
    attach(15, on_tick), i2c_init(100000), pin_mode(PA(0), PULL_UP, 0);
    for (;;) {
        degrees = measure(0x48);
        readings++;
        print_number(degrees * scale), print(pin_read(PA(0)) ? "\\n" : " pressed\\n");
        delay_ms(150);
        if (crash == 1) *(volatile uint8_t *)0x30000123 = 1;
        if (crash == 2) __asm__ volatile("bkpt 1");
    }
}"""
LM75 = "--device=lm75,temperature=20"


def session(arm, commands, **settings):
    elf = arm.file(PROGRAM, "f411", "-O0")
    return debug(elf, ["firmware", elf, LM75, "--for=5s"], commands, **settings)


def test_breakpoints_steps_watchpoints_and_backtraces(arm):
    commands = ["break measure", "continue", "bt", "next", "next", "print bytes[0]", "finish"]
    commands += ["delete", "watch readings", "continue", "delete", "rwatch scale", "continue"]
    commands += ["delete", "print twice(21)", "set var degrees = 7", "tbreak on_tick", "continue"]
    commands += ["bt", "print $xpsr & 0x1ff", "print/x *(int *)0xE000ED00 >> 4 & 0xfff"]
    commands += ["x 0x30000000", "print $pc", "stepi", "print $pc - $"]
    commands += ["tbreak measure", "continue", "print ticks", "set *(int *)0xE000ED04 = 1 << 26"]
    commands += ["next", "next", "print ticks - $ > 0"]
    done = session(arm, commands)
    assert_in_order(
        done.gdb,
        r"Breakpoint 1, measure \(address=72\) at \w+.c:7",
        r"#1 .* in main \(\) at \w+.c:14",
        r"^8\s+if \(i2c_transfer",
        r"^9\s+return",
        r"\$1 = 20 ",
        r"Value returned is \$2 = 20",
        r"Old value = 0\nNew value = 1\nmain \(\) at \w+.c:16",
        r"Value = 1.5",
        r"\$3 = 42",
        r"#0  on_tick .*\n#1 .*\n#2  <signal handler called>\n#3 .* delay_ms .*\n#4 .* in main ",
        r"\$4 = 15",
        r"\$5 = 0xc24",
        "Cannot access memory at address 0x30000000",
        r"\$7 = 2",
        r"\$8 = \d+\n8\s.*\n9\s.*\n\$9 = 1",  # The pending SysTick has run unseen.
    )
    assert done.status == 0


def test_monitor_commands(arm):
    commands = [
        "monitor traffic",
        "list main",
        "break 15",
        "continue",
        "monitor time",
        "monitor traffic",
    ]
    commands += ["shell sleep 0.1", "monitor time", "monitor set lm75.temperature=35", "continue"]
    commands += ["monitor registers lm75", "monitor chips", "monitor fault nack", "continue"]
    commands += ["monitor pin PA0=0", "monitor pin PA0", "monitor set lm75.temperature=900"]
    commands += ["monitor fualt", "monitor fault nick", "monitor traffic 1", "continue"]
    commands += ["monitor reset", "maintenance flush register-cache", "print $pc", "continue"]
    done = session(arm, [*commands, "print readings"])
    assert_in_order(
        done.gdb,
        "no transfers yet",
        r"^(0\.\d{9} s)\n.* S 48W\+ 00\+ Sr 48R\+ 14\+ 00- P\n.*lm75@0x48 .*20.* °C.*\n\1",
        r"TEMP = .*35.* °C",
        r"lm75@0x48 .*temperature=35 °C",
        "PA0 is low",
        "temperature='900' cannot be used",
        "did you mean fault",
        "unknown fault 'nick'",
        r"S 48W- P",
        r"<on_reset>",
        r"\$2 = 0",
    )
    assert done.stdout == "30\n52\n-148 pressed\n"


def test_a_crash_halts_at_its_instruction(arm):
    commands = ["tbreak measure", "continue", "set var crash = 2", "continue", "x/i $pc"]
    commands += ["set var crash = 1", "continue", "x/i $pc", "monitor time", "continue", "bt"]
    commands += ["print twice(4)", "continue"]
    done = session(arm, commands)
    assert_in_order(
        done.gdb,
        r"SIGTRAP(.*\n)+=> .*bkpt",
        "the firmware crashed: it writes near 0x30000123",
        r"SIGSEGV(.*\n)+=> .*strb",
        r"^0\.30\d+ s",
        r"'monitor reset' starts it again(.*\n)+#0 .*main \(\) at \w+.c:18",
        r"\$1 = 8(.*\n)+.*writes near 0x30000123",
    )
    assert done.status == 1 and "crashed: it writes near 0x30000123" in done.stderr


def test_halts_change_nothing_that_the_firmware_does(arm, tmp_path):
    elf = arm.file("thermometer", "f411")
    line = ["firmware", elf, LM75, "--for=1.2s", "--record"]
    plain = cli(*line, tmp_path / "plain.vcd")
    commands = ["break i2c_transfer", "continue", "stepi 300", "awatch millis", "continue"]
    commands += ["x/8wx 0x40005400", "x/wx 0xE000E010", "delete", "continue"]
    done = debug(elf, [*line, tmp_path / "halted.vcd"], commands)
    assert "exited normally" in done.gdb and done.stdout == plain.stdout == "20 C\n20 C\n"
    assert (tmp_path / "halted.vcd").read_text() == (tmp_path / "plain.vcd").read_text()


def test_what_cortex_debug_sends_to_launch(arm):
    """It loads the file anew, which here differs from the one that runs."""
    old, new = arm.file("thermometer", "f411"), arm.file(PROGRAM, "f411", "-O0")
    commands = ["monitor halt", "stepi 50", "monitor reset halt", "load", "monitor reset halt"]
    commands += ["tbreak measure", "continue", "tbreak 18", "continue", "print $s0", "kill"]
    done = debug(new, ["firmware", old, LM75], commands, mode="extended-remote")
    assert_in_order(done.gdb, "Transfer rate", r"main \(\) at \w+.c:18", r"\$1 = 0", "killed")
    assert (done.stdout, done.status) == ("30\n", 0)


def test_ctrl_c_and_a_second_gdb(arm):
    elf = arm.file(PROGRAM, "f411", "-O0")
    with waiting("firmware", elf, LM75) as (process, port):
        with socket.create_connection(("127.0.0.1", port)) as stranger:
            stranger.sendall(b"POST / HTTP/1.1\r\n\r\n$k#6b")
            assert stranger.recv(1) == b""
        assert f"--gdb {port}: Address" in refusal("firmware", elf, LM75, f"--gdb={port}")
        line = gdb_line(elf, port, ["continue", "bt", "detach"])
        with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as gdb:
            assert process.stdout.readline() == "30\n"
            gdb.send_signal(signal.SIGINT)
            assert_in_order(gdb.communicate(timeout=60)[0], "SIGINT", "in main", "detached")
        assert process.stdout.readline() == "30\n"
        assert "$1 = 1" in run_gdb(elf, port, ["print readings >= 2"])
        assert process.wait(60) == 0


def test_a_replay_halts_at_the_fault_and_at_the_hang(arm, tmp_path):
    elf = arm.file("thermometer", "f103", "-DNO_TIMEOUT")
    line = ["fuzz", "--firmware", elf, LM75, "--fault=scl-stuck@0.1", "--timeout=0.2s"]
    assert cli(*line, "--out", tmp_path).returncode == 1
    commands = ["continue", "bt", "monitor traffic", "continue", "bt"]
    done = debug(elf, ["fuzz", "--replay", tmp_path / "bug-1.json"], commands)
    assert_in_order(
        done.gdb,
        "the fault has come: SCL stuck low at byte 1 of transfer 0",
        "in read_degrees",
        r"S 48W\+  \(under way\)",
        "the firmware hangs here",
        "in read_degrees",
    )
    assert done.status == 1 and "hang" in done.stdout
    assert "--replay" in refusal("fuzz", "--firmware", elf, LM75, "--gdb=0")


SKETCH = """#include <Wire.h>
volatile int degrees; volatile byte crash;
int measure(int address) {
    Wire.requestFrom(address, 2);
    return Wire.read();
}
void setup() { Wire.begin(); }
void loop() {
    degrees = measure(0x48);
    delay(150);
    if (crash) *(volatile byte *)0x4000 = 1;
}"""


def test_an_avr(build):
    elf = build(SKETCH, "-gdwarf-2 -O0")
    commands = ["break measure", "continue", "bt", "next", "monitor traffic", "delete"]
    commands += ["watch degrees", "continue", "monitor set lm75.temperature=35", "continue"]
    commands += ["delete", "monitor reset", "flushregs", "print $pc", "tbreak measure", "continue"]
    commands += ["print degrees", "set var crash = 1", "continue", "bt"]
    done = debug(elf, ["firmware", elf, LM75, "--for=5s"], commands, gdb="avr-gdb")
    assert_in_order(
        done.gdb,
        r"Breakpoint 1, measure \(address=72\) at \w+.ino:4",
        r"#1 .* in loop \(\) at \w+.ino:9",
        r"^5\s+return",
        r"S 48R\+ 14\+ 00- P",
        r"Old value = 0\nNew value = 20",
        r"Old value = 20\nNew value = 35",
        r"\$1 = .* 0x0 ",
        r"\$2 = 0",
        r"crashed(.*\n)+.*SIGSEGV(.*\n)+#0 .*loop \(\)",
    )
    assert done.status == 1


def test_the_session_in_the_docs(arm):
    page = (ROOT / "docs" / "debugging.md").read_text()
    _, *lines = re.search(r"(?s)```text\n(.*?)```", page)[1].splitlines()
    commands = [line.removeprefix("(gdb) ") for line in lines if line.startswith("(gdb)")]
    shown = [re.escape(line) for line in lines if not line.startswith("(gdb)")]
    elf = arm.file("thermometer", "f411")
    done = debug(elf, ["firmware", elf, "-dlm75,temperature=21", "--for=2s"], commands)
    said = done.gdb.replace(elf.stem, "thermometer")
    assert_in_order(said, *(line.replace(re.escape("..."), ".*") for line in shown))


def debug_lights(elf):
    """Each vendor's example sets up a CAT9532, and then sends an NCP5623 one command at a time."""
    commands = ["break command", "continue", "bt", "monitor traffic 1", "monitor registers cat9532"]
    commands += ["continue", "monitor traffic 1", "delete", "monitor fault nack"]
    commands += ["tbreak print", "continue", "monitor reset", "tbreak main", "continue"]
    done = debug(elf, ["firmware", elf, "-dcat9532", "-dncp5623", "--for=1s"], commands)
    assert_in_order(
        done.gdb,
        r"Breakpoint 1, command \(byte=.*95",
        r"#1 .* in main ",
        r"S 60W\+ 12\+ Sr 60R\+ 00\+ 4D\+ 4B\+ 80\+ 55\+ AA\+ FF\+ 00-",
        r"PSC1 = 75 \(2.00 Hz\)",
        r"S 38W\+ 5F\+",
        r'print \(.*"NCP5623: ',
        r"main \(\) at",
    )
    assert done.stdout.startswith("CAT9532: read back\n")


def test_an_nrf52():
    debug_lights(nrf52.build("leds"))


def test_an_rp2040():
    debug_lights(pico.lights())


TWO_CORES = """#include "board.h"
volatile int sum;
__attribute__((noinline)) void add(int n) { sum += n; }
void worker(void) { for (;;) add(fifo_pop()); }
int main(void) {
    start_core1(worker);
    for (int n = 5;; n++) fifo_push(n), delay_ms(10);
}"""


def test_both_cores_of_an_rp2040_are_threads():
    elf = pico.build(TWO_CORES, "-O0")
    commands = ["watch sum", "continue", "continue", "thread apply all bt", "delete", "thread 1"]
    done = debug(elf, ["firmware", elf, LM75, "--for=1s"], [*commands, "finish", "bt"])
    assert_in_order(
        done.gdb,
        r"Thread 2 hit .*\n\nOld value = 5\nNew value = 11",
        r"core 1.*\n#0 .*add \(n=6\).*\n#1 .* in worker ",
        r"core 0.*\n(#.*\n)*#\d .* in main ",
        r"Switching to thread 1(.*\n)+#\d .*main \(\)",
    )
