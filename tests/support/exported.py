"""Running exported decoders, and holding what they say against ``decode``."""

import os
import random
import re
import subprocess
from contextlib import suppress
from typing import NamedTuple

from helpers import need

from i2clab import Bus, CommandDevice, NackError, RegisterDevice
from i2clab.captures.exporting import folders
from i2clab.captures.exporting.chips import export_chips
from i2clab.captures.exporting.runtime.bus import Bus as Runtime
from i2clab.captures.exporting.runtime.chip import Byte
from i2clab.emulator import catalog
from i2clab.protocols.transfer import parse_wire


class Said(NamedTuple):
    start: int
    end: int
    kind: str
    texts: list


def bus_with(*specs):
    return Bus(*catalog.devices(specs))


def exported(*specs):
    return export_chips(catalog.devices(specs))


def annotations(export, *transfers):
    """What the runtime says of transfers, or of lines in wire notation. Times count bytes."""
    bus, said, count = Runtime(export.chips), [], 0
    for transfer in transfers:
        transfer = parse_wire(transfer) if isinstance(transfer, str) else transfer
        for message in transfer.messages:
            said += bus.start()
            for value, nack in zip(message.raw, message.nacks, strict=True):
                said += bus.byte(Byte(value, count, count + 1, not nack))
                count += 1
        said += bus.stop() if transfer.stopped else []
    return said


def texts(spec, *lines):
    """The long forms for one chip, without those of the address bytes and the fields."""
    said = annotations(exported(spec), *lines)
    return [one.texts[0] for one in said if one.kind not in ("chip", "field")]


def sigrok_says(export, folder, capture, i2c="i2c:scl=SCL:sda=SDA"):
    """The annotations of real sigrok-cli, with all their forms."""
    folders.write_files(folders.sigrok_files(export, str(folder), "chips"))
    line = [need("sigrok-cli"), "-i", capture, "-P", f"{i2c},i2clab_chips", "-A", "i2clab_chips"]
    line += ["--protocol-decoder-samplenum", "-l", "4"]
    environment = os.environ | {"SIGROKDECODE_DIR": str(folder), "LC_ALL": "C.UTF-8"}
    done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=250)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr[-2000:]
    rows = (re.fullmatch(r'(\d+)-(\d+) \S+ (\w+): "(.*)"', r) for r in done.stdout.splitlines())
    return [Said(int(r[1]), int(r[2]), r[3], r[4].split('" "')) for r in rows if r]


def drive(bus, chip, rounds, longest=60.0):
    """Traffic such as a driver makes, with random values, for any kind of chip.

    Commands that take more than ``longest`` seconds are left out.
    """
    chance = random.Random(0)
    for _ in range(rounds):
        with suppress(NackError):
            _one_call(bus, chip, chance, longest)
        bus.advance(0.0002)


def _one_call(bus, chip, chance, longest):
    address, writing = chip.address, chance.random() < 0.5
    if isinstance(chip, RegisterDevice):
        register = chance.choice(chip.registers)
        pointer = chip._control.build(**{chip._pointer_field.name: register.pointer})
        if "auto_increment" in chip._control.fields:
            pointer = bytes([pointer[0] | chip._control.field("auto_increment").mask])
        size = min(register.size, 8) + chance.choice([0, 0, 2, 4])
        if writing:
            bus.write(address, pointer + chance.randbytes(size))
        else:
            bus.write_read(address, pointer, size)
    elif isinstance(chip, CommandDevice):
        command = chance.choice([one for one in chip.commands if max(one.time, one.wait) < longest])
        checksum = command.checksum or chip.checksum
        guard = bytes if checksum.every == 0 else checksum.guard
        if command.code:
            data = guard(chance.randbytes(command.takes.size)) if command.takes else b""
            bus.write(address, chance.choice(command.codes()) + data)
            bus.advance(max(command.time * 1.2, command.wait))
        if command.reply:
            bus.read(address, len(guard(bytes(command.reply.size))))
    elif hasattr(chip, "by_code") or chip.name == "mlx90614":
        register = chance.choice([one for one in chip.layouts() if hasattr(one, "pointer")])
        if writing and register.stored and chip.name != "mlx90614":
            bus.write(address, bytes([register.pointer]) + chance.randbytes(register.size))
        else:
            bus.write_read(address, bytes([register.pointer]), register.size + 1)
    elif chip.name in ("edid", "sfp"):
        for window in (one for one in chip.listens() if one >= address):
            bus.write_read(window, b"\0", 128)
    elif chip.name == "ssd1306":
        layout = chance.choice(chip.layouts())
        bus.write(address, b"\0" + layout.build()[:1] + chance.randbytes(layout.size - 1))
    elif chip.name.startswith("lcd"):
        byte = chance.choice([chance.randrange(0x80, 0xA0), chance.randrange(0x04, 0x20)])
        halves = (byte & 0xF0, byte << 4 & 0xF0)
        bus.write(address, bytes(half | e for half in halves for e in (0x0C, 0x08)))
    elif writing or chip.name == "ncp5623":
        bus.write(address, chance.randbytes(6))
        bus.advance(getattr(chip, "write_time", 0))
    else:
        bus.read(address, 5)
