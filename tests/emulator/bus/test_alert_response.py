"""Several chips that answer the SMBus alert response (SBAS444D 9.3.9, SNOSD82D 7.5.3.1.5)."""

import pytest
from waves import capture

from i2clab import Bus, Device, NackError, WireBus, check_capture, device, read_capture


def alerting(bus_type, *specs):
    chips = [device(spec) for spec in specs]
    bus = bus_type(*chips)
    for chip in chips:
        if chip.name == "tmp117":
            bus.write(chip.address, [2, 0, 0])
        else:
            bus.write(chip.address, [3, 0, 16])
            bus.write(chip.address, [1, 0xC5, 0x84])
    bus.advance(1.2)
    return bus, chips


@pytest.mark.parametrize("bus_type", [Bus, WireBus])
@pytest.mark.parametrize(
    "specs",
    [
        ("tmp117@0x4A", "tmp117@0x49"),
        ("ads1115@0x4A,ain0=1", "ads1115@0x49,ain0=1"),
        ("ads1115@0x4A,ain0=1", "tmp117@0x49"),
    ],
)
def test_the_lowest_address_wins_and_the_loser_keeps_its_alert(bus_type, specs):
    bus, (loser, winner) = alerting(bus_type, *specs)
    assert bus.read(0x0C, 1)[0] == 0x49 << 1 | 1
    assert (winner.get_pin("ALERT"), loser.get_pin("ALERT")) == (True, False)
    assert bus.read(0x0C, 1)[0] == 0x4A << 1 | 1
    with pytest.raises(NackError):
        bus.read(0x0C, 1)
    assert not bus.findings


def test_a_chip_whose_own_address_is_0x0c_is_still_a_conflict():
    bus, _ = alerting(Bus, "tmp117")
    bus.attach(Device(0x0C))
    bus.read(0x0C, 1)
    assert [finding.rule for finding in bus.findings] == ["bus.address-conflict"]


def test_a_capture_tells_who_won(tmp_path):
    path = capture(tmp_path, "S 0CR+ 95- P")
    specs = "tmp117@0x49", "tmp117@0x4A"
    (transfer,) = read_capture(path, *specs)
    assert [(said.device, str(said)) for said in transfer.meaning] == [
        ("tmp117@0x4A", "alert response")
    ]
    assert not check_capture(path, *specs)
