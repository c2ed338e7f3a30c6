"""The production code, through real pyftdi, on the simulated bench."""

import os
import re
import signal
import sys
import warnings

import pytest
from chips import Echo
from click.testing import CliRunner
from ftdi_bench import Controller, bench, mixed_traffic, played
from helpers import rules, sigrok_decode, wire

from i2clab import (
    CAT9532,
    EEPROM,
    Bus,
    Fault,
    FtdiTarget,
    InputError,
    read_capture,
    save_capture,
)
from i2clab.cli.serve import serve

URL = "ftdi:///1"
UNEQUAL = [(150, 1000, 1000, 1000), (1000, 150, 150, 150), (300, 150, 900, 600)]


@pytest.mark.parametrize("opcode_ns", [150, 500, 1000, *UNEQUAL], ids=str)
@pytest.mark.parametrize("speed", [10_000, 50_000, 100_000])
@pytest.mark.parametrize("setup", [None, 4700, 400_000], ids=["half", "least", "long"])
def test_mixed_traffic_loses_and_corrupts_nothing(speed, opcode_ns, setup):
    transfers, expected = zip(*mixed_traffic(15, f"{opcode_ns}{speed}"), strict=True)
    usb = {"opcode_ns": opcode_ns, "rise": 1000 if setup else 100}
    bus, log, _ = played(transfers, speed=speed, usb=usb, controller={"setup": setup})
    assert log == wire(bus) == list(expected)
    assert not bus.findings


@pytest.mark.parametrize("model", ["ft232h", "ft2232h", "ft4232h"])
def test_sigrok_decodes_the_wires_to_the_controllers_own_log(tmp_path, model):
    transfers, expected = zip(*mixed_traffic(30, 1), strict=True)
    bus, log, board = played(transfers, usb={"model": model}, controller={"hold": 300})
    (tmp_path / "wires.vcd").write_text(board.vcd())
    save_capture(bus, tmp_path / "recorded.vcd")
    assert sigrok_decode(tmp_path / "wires.vcd") == log == list(expected)
    assert wire(read_capture(tmp_path / "recorded.vcd")) == log


@pytest.mark.parametrize(
    ("settings", "controller"),
    [
        *(({}, {"speed": speed}) for speed in (6_000, 20_000, 33_000, 70_000, 80_000)),
        ({"usb": {"opcode_ns": 150, "rise": 100}}, {"speed": 400_000}),
        ({"window": "strict"}, {"hiccups": 0.03}),
        ({}, {"speed": 110_000}),
        ({"window": "strict", "speed": 50_000}, {"hiccups": 0.03, "setup": 4700}),
        ({"window": "wide", "speed": 10_000}, {"speed": 8_500}),
        ({"speed": 400_000, "usb": {"opcode_ns": 150, "rise": 100}}, {}),
    ],
)
def test_controllers_off_the_nominal_clock(settings, controller):
    transfers, expected = zip(*mixed_traffic(20, 2), strict=True)
    bus, log, _ = played(transfers, controller=controller, **settings)
    assert log == wire(bus) == list(expected)


JITTERY = [
    (100, 300, 100, 100),
    (150, 500, 1000, 150),
    (500, 500, 1000, 500),
    (1000, 200, 200, 1000),
]


@pytest.mark.parametrize("opcode_ns", JITTERY, ids=str)
@pytest.mark.parametrize("rise", [100, 1000])
def test_varying_set_up_times_with_unequal_and_jittery_opcodes(opcode_ns, rise):
    transfers, expected = zip(*mixed_traffic(30, rise), strict=True)
    usb = {"opcode_ns": opcode_ns, "jitter": 0.2, "rise": rise, "skew": 250}
    controller = {"setup": "varying", "fixed_low": True, "seed": rise}
    bus, log, _ = played(transfers, usb=usb, controller=controller)
    assert log == wire(bus) == list(expected)
    assert not bus.findings


@pytest.mark.parametrize("seed", range(4))
def test_a_pre_empted_controller_under_the_strict_window(seed):
    transfers, expected = zip(*mixed_traffic(20, seed), strict=True)
    usb = {"rise": 100 + 300 * seed, "skew": 200, "seed": seed}
    controller = {"hiccups": 0.05, "fixed_low": True, "seed": seed}
    bus, log, _ = played(transfers, usb=usb, controller=controller, window="strict")
    assert log == wire(bus) == list(expected)
    assert not bus.findings


@pytest.mark.parametrize("delayed", range(27))
def test_one_delayed_bit_does_no_harm_or_gets_a_finding_that_names_the_setting(delayed):
    """In any of the bits of a write, after one that showed the clock."""

    class PreEmptedOnce(Controller):
        bits = -27

        def bit(self, level):
            seen = yield from super().bit(level)
            yield 50_000 if self.bits == delayed else 0
            self.bits += 1
            return seen

    bus = Bus(CAT9532())
    with bench() as (board, _), FtdiTarget(URL, bus, opcode_time=5e-7) as target:
        target.serve(0.005)
        board.play(PreEmptedOnce(board).run([[(0x60, b"\x03\x5a")]] * 2))
        target.serve(0.1)
    named = [f.severity for f in bus.findings if "--window strict" in f.message]
    in_our_ack = delayed % 9 == 8
    assert (wire(bus) == ["S 60W+ 03+ 5A+ P"] * 2) == in_our_ack
    assert set(named) == (set() if in_our_ack else {"error"})


@pytest.mark.parametrize("setup", ["varying", 400_000])
def test_slow_conditions_under_the_strict_window_name_the_other_setting(setup):
    transfers = [[(0x60, b"\x03\x5a")]] * 10
    bus, _, _ = played(transfers, controller={"setup": setup}, window="strict")
    assert any("--window hybrid" in finding.message for finding in bus.findings)


def test_a_clock_that_is_too_fast_for_the_adapter_gets_a_finding():
    bus, _, _ = played([[(0x60, b"\x03\x5a")]] * 10, controller={"speed": 400_000})
    assert "ftdi.lost-sync" in rules(bus)


@pytest.mark.parametrize(("opcode_ns", "speed"), [(1200, 100_000), (300, 400_000)])
def test_an_adapter_that_is_too_slow_is_refused_before_it_touches_the_bus(opcode_ns, speed):
    with bench(opcode_ns=opcode_ns) as (board, _), pytest.raises(InputError, match="too long"):
        FtdiTarget(URL, Bus(CAT9532(), speed=speed))
    assert not board.changes


AFTER = [(0x60, b"\x03"), (0x60, 1)], "S 60W+ 03+ Sr 60R+ 80- P"


@pytest.mark.parametrize("bits", range(1, 8))
def test_a_stop_in_mid_byte_costs_no_transfer(bits):
    cut = "0110100"[:bits]
    bus, log, _ = played([[(0x60, b"\x03", cut)], AFTER[0], [(0x2A, b"", cut)], AFTER[0]])
    assert log == wire(bus) == [f"S 60W+ 03+ ~{cut} P", AFTER[1], f"S 2AW+ ~{cut} P", AFTER[1]]


def test_a_read_that_is_broken_off_drives_nothing_into_the_next_transfer():
    transfers = [[(0x60, b"\x03\xe0"), (0x60, 0, "11")], [(0x60, 0)], [(0x2A, 1)]]
    bus, log, _ = played(transfers)
    assert log == wire(bus) == ["S 60W+ 03+ E0+ Sr 60R+ ~11 P", "S 60R+ P", "S 2AR+ 5A- P"]


@pytest.mark.parametrize("delay", range(0, 400_000, 57_000))
def test_joining_a_busy_bus_harms_nothing(delay):
    others = [[(0x2A, b"\xc0\xc0\xc0")]] * 40
    bus = Bus(CAT9532())
    with bench() as (board, _), FtdiTarget(URL, bus, opcode_time=5e-7) as target:
        player = Controller(board)
        board.play(player.run([*others, AFTER[0]], gaps=[4700]))
        board.advance(delay)
        target.serve(10, until=lambda: not board.script)
        target.serve(0.01)
    assert player.log == ["S 2AW+ C0+ C0+ C0+ P"] * 40 + [AFTER[1]]
    assert len(bus.transfers) > 30 and wire(bus) == player.log[-len(bus.transfers) :]


def test_nacks_stretches_and_scripted_faults():
    transfers = [
        [(0x20, b"\x01\x55\xee\x01")],
        [(0x50, b"\x00a")],
        [(0x50, b"")],
        [(0x20, b"\x01")],
    ]
    chips = (Echo(0x20), EEPROM(write_time=1))
    bus, log, _ = played(transfers, *chips, faults=[Fault("nack", 3, 1)])
    assert (
        log == wire(bus) == ["S 20W+ 01+ 55+ EE- P", "S 50W+ 00+ 61+ P", "S 50W- P", "S 20W+ 01- P"]
    )


def test_spare_pins_are_a_chips_pins():
    bus = Bus(CAT9532())
    wires = {"D1": "cat9532.LED0", "C2": "cat9532.LED1", "D3": "cat9532.LED2"}
    with bench() as (board, _), FtdiTarget(URL, bus, wires=wires, opcode_time=5e-7) as target:
        board.outside = 0xFBFF
        player = Controller(board)
        target.serve(0.005)
        board.play(player.run([[(0x60, b"\x06\x01")], [(0x60, b"\x00"), (0x60, 1)]]))
        target.serve(10, until=lambda: not board.script)
        assert (player.log[1], board.low) == ("S 60W+ 00+ Sr 60R+ FC- P", 0x02)


@pytest.mark.parametrize("address", [0x60, 0x2A, 0x11])
def test_a_controller_that_ignores_stretching_is_told_so(address):
    with pytest.raises(InputError, match="ignores clock stretching"):
        played([[(address, b"\x06\x55")]] * 10, controller={"honours_stretching": False})


def test_a_clock_that_slows_down_is_reported_and_measured_again():
    bus = Bus(CAT9532())
    with bench() as (board, _), FtdiTarget(URL, bus, opcode_time=5e-7) as target:
        for speed in (100_000, 20_000):
            player = Controller(board, speed, hold=300)
            target.serve(0.005)
            board.play(player.run([AFTER[0]] * 6, gaps=[10_000_000]))
            target.serve(10, until=lambda: not board.script)
    assert (player.log[-3:], rules(bus)) == ([AFTER[1]] * 3, ["ftdi.lost-sync"])
    assert bus.speed == pytest.approx(20_000, rel=0.1)


def restart_in_a_read(board):
    """The controller dies with SCL low while a chip sends a 0, so the watchdog fires."""
    player = Controller(board)
    player.line = []

    def script():
        yield from player.message(0x60, b"\x06")
        yield from player.message(0x60, 0)
        player.set("scl", False)

    board.play(script())


def test_the_old_wiring_works_with_a_warning_and_the_new_never_fights_the_mcu():
    fights = {}
    for wiring in (0xA0, 0x30):
        bus = Bus(CAT9532())
        with bench(scl=wiring) as (board, adapter), warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            with FtdiTarget(URL, bus, opcode_time=5e-7) as target:
                clock = adapter.engine.divide_by_5, adapter.engine.divisor
                player = Controller(board)
                target.serve(0.005)
                board.play(player.run([AFTER[0]]))
                target.serve(0.1)
                restart_in_a_read(board)
                target.serve(0.7)
                assert (adapter.engine.divide_by_5, adapter.engine.divisor) == clock
        assert (player.log, rules(bus)) == ([AFTER[1]], ["ftdi.watchdog"])
        fights[wiring] = bool(board.fights), ["to AD7" in str(w.message) for w in raised]
    assert fights == {0xA0: (False, []), 0x30: (True, [True])}


def test_spare_pins_that_the_uart_drives_get_a_warning_each():
    wires = {f"D{n}": f"cat9532.LED{n}" for n in (1, 2, 3, 4)}
    with bench(), pytest.warns(UserWarning) as raised:
        FtdiTarget(URL, Bus(CAT9532()), wires=wires, opcode_time=5e-7).close()
    assert [re.search(r"D\d high as \w+", str(w.message))[0] for w in raised] == [
        "D2 high as RTS",
        "D4 high as DTR",
    ]


def test_a_controller_may_rest_after_an_ack():
    bus = Bus(CAT9532())
    with bench() as (board, _), FtdiTarget(URL, bus, opcode_time=5e-7) as target:
        player = Controller(board)
        player.line = []

        def script():
            yield from player.message(0x60, b"\x06")
            player.set("scl", False)
            yield 2_000_000_000
            yield from player.byte(0x55, False)
            yield from player.condition(False)

        target.serve(0.005)
        board.play(script())
        target.serve(2.2)
    assert (wire(bus), bus.findings) == (["S 60W+ 06+ 55+ P"], [])


@pytest.mark.parametrize("seed", range(4))
def test_each_opcode_is_timed_though_the_host_stalls(seed):
    with (
        bench(opcode_ns=UNEQUAL[0], stalls=0.01, seed=seed),
        FtdiTarget(URL, Bus(CAT9532())) as target,
    ):
        assert target._pace == pytest.approx(UNEQUAL[0], rel=0.12, abs=25)


def test_the_watchdog_frees_sda_when_the_controller_dies_in_a_read():
    bus = Bus(CAT9532())
    with bench() as (board, _), FtdiTarget(URL, bus, opcode_time=5e-7) as target:
        player = Controller(board)
        target.serve(0.005)
        board.play(player.run([[(0x60, b"\x06"), (0x60, 0)]]))
        target.serve(0.4)
        assert not board.level["sda"]
        target.serve(0.3)
        assert board.level["sda"] and rules(bus) == ["ftdi.watchdog"]
        board.play(player.run([AFTER[0]]))
        target.serve(0.2)
    assert player.log[-1] == AFTER[1]


@pytest.mark.parametrize("trouble", [KeyboardInterrupt, ZeroDivisionError, "usb"])
def test_both_lines_are_let_go_whatever_happens(trouble):
    with bench() as (board, adapter):

        class Troubled(Echo):
            def on_write(self, byte):
                assert not board.level["scl"]
                adapter.failing_reads = trouble == "usb"
                if trouble != "usb":
                    raise trouble
                return True

        target = FtdiTarget(URL, Bus(Troubled(0x20)), opcode_time=5e-7)
        target.serve(0.005)
        board.play(Controller(board).run([[(0x20, b"\x01\x02")]]))
        with pytest.raises(InputError if trouble == "usb" else trouble):
            target.serve(1)
        board.advance(10**7)
        assert board.level == {"scl": True, "sda": True} and not board.script


@pytest.mark.parametrize("opcode_ns", [150, 500, 1000])
def test_the_opcode_time_is_measured_through_usb(opcode_ns):
    with bench(opcode_ns=opcode_ns), FtdiTarget(URL, Bus(CAT9532())) as target:
        assert target.opcode_time * 1e9 == pytest.approx(opcode_ns, rel=0.1)


@pytest.mark.parametrize(
    ("url", "speed", "settings", "words"),
    [
        ("ftdi://ftdi:2232h/1", 1e5, {}, "No USB device.*doctor"),
        ("/dev/ttyUSB0", 1e5, {}, "like ftdi://"),
        (URL, 1e6, {}, "give 5k to 400k"),
        (URL, 4e5, {}, "too long for this clock"),
        (URL, 1e5, {"wires": {"D5": "cat9532.RESET"}}, "no spare pin"),
        (URL, 1e5, {"wires": {"D7": "cat9532.RESET"}}, "if SCL is on D7, that is no spare pin"),
    ],
)
def test_bad_settings(url, speed, settings, words):
    with bench(), pytest.raises(InputError, match=words):
        FtdiTarget(url, Bus(CAT9532(), speed=speed), **settings)


@pytest.mark.skipif(sys.platform == "win32", reason="sends itself a signal")
def test_the_command_serves_until_ctrl_c_and_records(tmp_path):
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    with bench() as (board, _):
        player = Controller(board)

        def script():
            yield 1_500_000_000
            yield from player.run([[(0x60, b"\x0a")]])
            yield 10_000_000
            os.kill(os.getpid(), signal.SIGINT)

        board.play(script())
        arguments = ["--ftdi", URL, "-dcat9532", "--record", str(tmp_path / "run.sr")]
        result = CliRunner().invoke(serve, arguments, standalone_mode=False)
    for number, handler in handlers.items():
        signal.signal(number, handler)
    assert result.return_value == 1 and "reserved-pointer" in result.output
    assert wire(read_capture(tmp_path / "run.sr")) == player.log == ["S 60W+ 0A+ P"]
