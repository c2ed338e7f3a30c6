from collections import deque
from functools import partial

import pytest
from helpers import wire

from i2clab import LM75, Bus, Fault, device
from i2clab.emulator import catalog
from i2clab.fuzz.snapshot import Opaque, Snapshot


class Slotted:
    __slots__ = ("count",)


def test_each_kind_of_holder_goes_back():
    total, slotted, queue, marks = 0, Slotted(), deque([1]), {1}
    slotted.count = 1

    def add(cells):
        nonlocal total
        total += 1
        slotted.count += 1
        queue.popleft(), marks.add(2), cells.append(7)

    cells = bytearray(b"a")
    web = {"action": partial(add, cells)}
    snapshot = Snapshot(web, ())
    for _ in range(2):
        web.pop("action")()
        snapshot.restore()
        assert (total, slotted.count, [*queue], marks, cells) == (0, 1, [1], {1}, b"a")


@pytest.mark.parametrize("name", [name for name in catalog.built_in() if name != "generic"])
def test_a_chip_answers_after_a_restore_as_a_new_one_does(name):
    def exercise(bus, first):
        for chip in bus.devices if bus.devices[0].addresses else ():
            for data in (bytes([first, 0x21, 0x43]), b"\0"):
                try:
                    bus.write(chip.address, data)
                    bus.advance(0.3)
                    bus.read(chip.address, 4)
                except OSError:
                    pass
        return wire(bus), [f.rule for f in bus.findings], bus.now_ns, bus.devices[0].snapshot()

    used = Bus(device(name), explain=True)
    snapshot = Snapshot(used, ())
    used.inject(Fault("unplug", 2))
    exercise(used, 1)
    snapshot.restore()
    assert exercise(used, 2) == exercise(Bus(device(name), explain=True), 2)


def test_state_that_cannot_be_read_is_refused():
    chip = LM75()
    chip.readings = (n for n in range(3))
    with pytest.raises(Opaque):
        Snapshot(Bus(chip), ())
