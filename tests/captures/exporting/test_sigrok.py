"""The exported decoder in real sigrok-cli, against ``decode`` and sigrok's own I2C decoder."""

import re
import subprocess
from collections import defaultdict

import pytest
from exported import bus_with, drive, exported, sigrok_says
from helpers import ROOT, cli, need

from i2clab import Bus, read_capture, save_capture
from i2clab.emulator import catalog

MUX = 0x75
CHIPS = [
    name
    for name in catalog.built_in()
    if name not in ("generic", "tca9548a") and catalog.device(name).address is not None
]
# Records whose wording is code, which the export says.
SHORTER = ("COLOURS", "DESCRIPTOR1", "DATE = ", "RX_POWER_CAL")


def placed():
    """A SPEC for each chip, on the first channel where its addresses are free."""
    taken, specs = defaultdict(set), {}
    for name in CHIPS:
        default = catalog.device(name)
        for channel, address in ((c, a) for c in range(8) for a in default.addresses[:8]):
            used = set(catalog.device(f"{name}@{address:#x}").listens()) - {0}
            if not used & (taken[channel] | {MUX}):
                taken[channel] |= used
                specs[name] = f"{name}@{address:#x},behind={MUX:#x}:{channel}"
                break
    return specs


@pytest.fixture(scope="module")
def said_by_both(tmp_path_factory):
    """For each chip, the texts of ``decode`` and those of sigrok-cli."""
    folder, specs = tmp_path_factory.mktemp("all"), placed()
    every = [f"tca9548a@{MUX:#x}", *specs.values()]
    (mux,) = catalog.devices(every)
    bus = Bus(mux, speed=100_000)
    for name, spec in specs.items():
        bus.write(MUX, [1 << int(spec[-1])])
        (chip,) = [c for c in mux.downstream(True) if c.name == name]
        drive(bus, chip, 1 if name in ("edid", "sfp") else 12, longest=0.1)
    save_capture(bus, folder / "all.sr")
    theirs = [
        (access.kind, str(access))
        for transfer in read_capture(folder / "all.sr", *every)
        for access in transfer.meaning
        if access.kind != "means"
    ]
    said = sigrok_says(exported(*every), folder, folder / "all.sr")
    ours = [(one.kind, one.texts[0]) for one in said if one.kind in ("select", "write", "read")]
    return dict(zip(specs, zip(by_turn(theirs), by_turn(ours), strict=True), strict=True))


def by_turn(said):
    """Each chip's turn begins with a write to the multiplexer."""
    turns = []
    for kind, text in said:
        if text.startswith("CONTROL = ") and "ch7=" in text:
            turns.append([])
        else:
            turns[-1].append((kind, text))
    return turns


@pytest.mark.parametrize("name", CHIPS)
def test_every_built_in_chip_reads_as_in_decode(said_by_both, name):
    def compared(said):
        if name in ("pmbus", "sbs"):  # decode has no line for a code before its read.
            said = [(k, text) for k, text in said if k != "select" and "refused" not in text]
        if name in ("edid", "sfp"):
            said = [(k, text) for k, text in said if not any(word in text for word in SHORTER)]
        if name == "mcp4725":  # decode has none for the start of a layout.
            said = [(k, text) for k, text in said if ", byte" not in text]
        # decode shows a byte that the NCP5623 ignores as 0x12, and bytes with no layout after ":".
        return [text.removeprefix("0x").replace(": ", " = ") for _, text in said]

    theirs, ours = map(compared, said_by_both[name])
    assert len(theirs) >= 4
    assert ours == theirs


@pytest.fixture(scope="module")
def thermometers(tmp_path_factory):
    path = tmp_path_factory.mktemp("two") / "two.sr"
    bus = bus_with("lm75,temperature=25", "sht31")
    bus.write(0x48, b"\x01\x1a")
    bus.write_read(0x48, b"\x00", 2)
    bus.write_read(0x44, b"\x2c\x06", 6)
    save_capture(bus, path)
    return path


def spans(capture, annotations):
    line = [need("sigrok-cli"), "-i", capture, "-P", "i2c:scl=SCL:sda=SDA", "-A", annotations]
    rows = subprocess.check_output([*line, "--protocol-decoder-samplenum"], text=True)
    return sorted(tuple(map(int, row.split()[0].split("-"))) for row in rows.splitlines())


@pytest.mark.parametrize("address_format", ["shifted", "unshifted"])
def test_annotations_lie_on_their_bytes_and_bits(thermometers, tmp_path, address_format):
    i2c = f"i2c:scl=SCL:sda=SDA:address_format={address_format}"
    said = sigrok_says(exported("lm75", "sht31"), tmp_path, thermometers, i2c)
    found = {one.texts[0]: one for one in reversed(said)}
    data, bits = spans(thermometers, "i2c=data-read:data-write"), spans(thermometers, "i2c=bit")
    assert found["CONFIG"][:3] == (*data[0], "select")
    reading = found["TEMP = 6400 (25 °C)"]
    assert reading == (data[3][0], data[4][1], "read", [reading.texts[0], "TEMP = 0x1900", "TEMP"])
    # The datasheet has the fault queue in bits 4 and 3 of CONFIG, which is the third byte.
    queue = found["fault_queue=6 in a row"]
    assert queue == (bits[19][0], bits[20][1], "field", ["fault_queue=6 in a row", "6 in a row"])
    assert found["interrupt=1"][:2] == bits[22]
    assert found["humidity=50.00 %"][:2] == (data[-3][0], data[-2][1])
    assert found["checksum is right"][:2] == data[-4]
    assert found["lm75@0x48 write"][:2] == (bits[0][0], bits[7][1])


def test_the_example_in_the_docs(tmp_path):
    page = (ROOT / "docs" / "export.md").read_text()
    ours, theirs = re.findall(r"(?m)^\$ (.*)\n((?:[^$`].*\n)*)", page)[:2]
    assert cli(*ours[0].split()[1:], cwd=tmp_path).stdout == ours[1]
    setting, tool, *words = theirs[0].replace("captures/", f"{ROOT}/captures/").split()
    environment = dict([setting.split("=")])
    shown = subprocess.check_output([need(tool), *words], cwd=tmp_path, env=environment, text=True)
    assert set(theirs[1].splitlines()) - set(shown.splitlines()) == {"..."}
