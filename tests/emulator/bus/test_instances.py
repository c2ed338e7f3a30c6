"""Several controllers on one `Bus`."""

from helpers import wire

from i2clab import CAT9532, LM75, Bus
from i2clab.emulator.bus.instances import BusInstances, logged_with_instances


def send(bus, instance, byte):
    instance.enter()
    return bus.send(byte)


def test_overlapping_transfers_keep_their_own_chips_bytes_and_findings():
    slow, leds = LM75(0x48), CAT9532(0x60)
    bus = Bus(slow, leds, speed=1_000_000)
    instances = BusInstances(bus, {slow: 1, leds: 2})
    first, second = instances[1], instances[2]
    for instance in (first, second):
        instance.enter()
        bus.start()
    assert send(bus, first, 0x90) and not send(bus, second, 0x90)
    assert send(bus, first, 0x01)
    for instance in (second, first):
        instance.enter()
        bus.stop()
    assert wire(bus) == ["S 48W- P", "S 48W+ 01+ P"]
    assert [number for number, _ in logged_with_instances(bus)] == [2, 1]
    [finding] = bus.findings
    assert finding.rule == "bus.too-fast" and finding.transfer is bus.transfers[1]
