"""The slowest adapter that is accepted for 100 kHz, which has barely the time to hold SCL."""

import pytest
from ftdi_bench import Controller, bench, mixed_traffic, played
from helpers import rules, wire

from i2clab import CAT9532, Bus, FtdiTarget

SLOW = {"opcode_ns": 1000, "jitter": 0.2, "rise": 100, "skew": 250}
STANDARD_MODE_HIGH_NS = 4000


@pytest.mark.parametrize(("speed", "rise"), [(100_000, 100), (100_000, 1000), (65_000, 100)])
def test_the_hold_never_cuts_a_pulse_short(speed, rise):
    """Its coarse samples make 65 kHz look like 50 kHz."""
    transfers, expected = zip(*mixed_traffic(40, rise), strict=True)
    controller = {"setup": "varying", "fixed_low": True, "speed": speed}
    bus, log, board = played(transfers, usb=SLOW | {"rise": rise}, controller=controller)
    assert log == wire(bus) == list(expected)
    assert not bus.findings
    rose, highs = 0, []
    for time, scl, _ in board.changes:
        if scl and rose is None:
            rose = time
        elif not scl and rose is not None:
            highs.append(time - rose)
            rose = None
    assert min(highs) >= STANDARD_MODE_HIGH_NS


@pytest.mark.parametrize("setup", [4700, 400_000])
def test_a_stop_in_place_of_a_read_drives_nothing_into_the_next_transfer(setup):
    """The chip would send 0x80, so the program ends after the pulse that is the STOP."""
    transfers = [[(0x60, b"\x03"), (0x60, 0)], [(0x2A, 1)]]
    bus, log, _ = played(transfers, usb=SLOW, controller={"setup": setup})
    assert log == wire(bus) == ["S 60W+ 03+ Sr 60R+ P", "S 2AR+ 5A- P"]
    assert not bus.findings


def test_a_stop_that_it_cannot_watch_gets_a_finding_once_a_byte_breaks_off():
    transfers = [[(0x2A, b"\x03", "0110100")], *[[(0x2A, b"\x01")]] * 3]
    bus, log, _ = played(transfers, usb=SLOW)
    assert log[-1] == wire(bus)[-1] == "S 2AW+ 01+ P"
    assert any("too slow to watch every pulse" in finding.message for finding in bus.findings)


def test_a_controller_is_not_blamed_for_a_stop_that_the_adapter_held_too_late():
    """It has seen SCL rise by then, so it makes its STOP, a START and a first bit, and waits."""
    bus = Bus(CAT9532())
    with bench() as (board, _), FtdiTarget("ftdi:///1", bus, opcode_time=5e-7) as target:
        player = Controller(board)
        player.line = []

        def script():
            yield from player.message(0x60, b"")
            for _ in range(8):
                yield from player.bit(False)
            player.set("scl", False)
            for level in (False, True, False, True):
                player.set("sda", level)
                yield 40_000

        target.serve(0.005)
        board.play(script())
        target.serve(0.05)
    assert (board.script, rules(bus)) == (None, [])
