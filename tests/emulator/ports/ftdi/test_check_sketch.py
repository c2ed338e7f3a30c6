"""The example sketch's AVR image against the simulated adapter, wire to wire."""

from avr_on_wires import WiredAvr
from ftdi_bench import bench
from helpers import ROOT, sigrok_decode, wire

from i2clab import CAT9532, NCP5623, Bus, Fault, FtdiTarget
from i2clab.emulator.traffic.closing import ClosingReport


def printed(image, bus):
    with bench(delays=(125_000, 500_000)) as (board, _), FtdiTarget("ftdi:///1", bus) as target:
        avr = WiredAvr(image, board)
        target.serve(0.005)
        board.play(avr.run())
        target.serve(10, until=lambda: avr.mcu.serial.endswith((b"passed\r\n", b"pull-ups\r\n")))
    return avr.mcu.serial.decode().splitlines(), board


def test_every_check_passes_as_the_manual_shows(build, tmp_path):
    leds, rgb = CAT9532(), NCP5623()
    bus = Bus(leds, rgb)
    closing = ClosingReport(bus)
    lines, board = printed(build("ftdi_check"), bus)
    assert lines[-1] == "7 of 7 passed"
    assert "\n".join(lines) in (ROOT / "docs" / "ftdi.md").read_text(encoding="utf-8")
    assert (leds.blink_hz[1], rgb.step, closing.groups()) == (2, 20, [])
    (tmp_path / "wires.vcd").write_text(board.vcd())
    assert sigrok_decode(tmp_path / "wires.vcd") == wire(bus)


def test_a_wrong_byte_and_a_missing_chip_fail_their_checks(build):
    bus = Bus(CAT9532())
    first_read_of_the_256 = 1 + 112 + 3 + 2 + 1
    bus.inject(Fault.parse(f"flip@{first_read_of_the_256}.3=1"))
    lines, _ = printed(build("ftdi_check"), bus)
    assert [line[6:18] for line in lines if line.startswith("FAIL")] == [
        "a scan finds",
        "CAT9532: all",
        "NCP5623: it ",
    ]
    assert lines[-1] == "4 of 7 passed"


def test_with_no_cat9532_it_says_what_to_do(build):
    lines, _ = printed(build("ftdi_check"), Bus(NCP5623()))
    assert lines == ["no answer at 0x60: start i2clab serve, and check the wires and the pull-ups"]
