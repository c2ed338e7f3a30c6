"""Long writes are folded, and the bugs that show in them are still found."""

from contextlib import suppress

import pytest

from i2clab import fuzz_driver
from i2clab.fuzz.search.points import points
from i2clab.protocols.transfer import parse_wire

FRAME = bytes(range(1, 129)) * 8


def bytes_tried(wire):
    return [point.byte for point in points([parse_wire(wire)])]


def test_only_a_long_write_is_folded():
    assert bytes_tried("S 50W+" + " 00+" * 32 + " P") == list(range(33))
    assert bytes_tried("S 50R+" + " 00+" * 99 + " 00- P") == list(range(101))
    folded = [*range(9), 50, 99, 100]
    assert bytes_tried("S 50W+" + " 00+" * 100 + " Sr 50R+ 00- P") == [*folded, 101, 102]


def show(bus):
    bus.write(0x3C, b"\x40" + FRAME)


def test_a_frame_is_searched_completely_and_the_report_says_what_was_folded():
    report = fuzz_driver(show, "generic@0x3c", examples=0)
    assert report.complete and report.bugs == []
    assert report.coverage()["fault_points"] == 12 * 7
    assert "In the clean run, 1,014 bytes of 1 long write were folded" in str(report)
    assert "folded" not in str(fuzz_driver(lambda bus: bus.write(0x3C, [0, 1]), "generic@0x3c"))


@pytest.mark.parametrize("unnoticed", [range(2, 4), range(100, 900), range(1025, 1026)])
def test_an_error_that_is_dropped_in_one_part_of_a_frame(unnoticed):
    def scenario(bus):
        try:
            bus.write(0x3C, b"\x40" + FRAME)
        except OSError:
            with suppress(IndexError):
                if len(bus.transfers[-1].messages[0].data) in unnoticed:
                    return
            raise

    bugs = fuzz_driver(scenario, "generic@0x3c,pointer=16", examples=0).bugs
    assert [bug.verdict for bug in bugs] == ["silent-failure"]
