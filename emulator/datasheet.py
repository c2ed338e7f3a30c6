"""A chip's page, derived from its declaration."""

import inspect
from collections.abc import Iterator, Sequence
from itertools import groupby

from i2clab.emulator import catalog
from i2clab.emulator.chip.device import Device
from i2clab.emulator.report import plural
from i2clab.protocols.addresses import format_addresses
from i2clab.protocols.fields import ACCESS, BitField
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.units import format_quantity


def overview() -> Iterator[str]:
    chips = {name: catalog.factory(name)() for name in catalog.names()}
    yield from table([(name, _addresses(chip), summary(chip)) for name, chip in chips.items()], "")


def summary(device: Device) -> str:
    return inspect.cleandoc(device.__doc__ or "").partition("\n")[0]


def page(device: Device) -> Iterator[str]:
    yield f"{device.name}: {summary(device)}".rstrip(": ")
    speed = f", up to {format_quantity(device.max_speed, 'Hz')}" if device.max_speed else ""
    yield f"Address: {_addresses(device)}{speed}"
    sections: dict[str, list[tuple[str, ...]]] = {
        "Map": [row for layout in device.layouts() for row in _layout_rows(layout)],
        "Pins": list(_pin_rows(device)),
        "Options": [
            (f"{name}={option.show(getattr(device, name))}", f"{option.help} ({option.allowed()})")
            for name, option in device._options.items()
        ],
        "Rules": [
            (rule.id, rule.severity, rule.summary + (f" ({rule.section})" if rule.section else ""))
            for rule in device.rules()
        ],
    }
    for title, rows in sections.items():
        if rows:
            yield from ("", title, *table(rows))


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield (indent + "  ".join(map(str.ljust, row, widths))).rstrip()


def _pin_rows(device: Device) -> Iterator[tuple[str, ...]]:
    for (direction, analog, text), run in groupby(
        device.pins, lambda p: (p.direction, p.analog, p.help)
    ):
        names = [pin.name for pin in run]
        listing = f"{names[0]} to {names[-1]}" if len(names) > 3 else ", ".join(names)
        yield listing, direction, "volts" if analog else "digital", text


def _addresses(device: Device) -> str:
    addresses = device.addresses
    usual = f" (0x{addresses[0]:02X})" if addresses and addresses[0] != min(addresses) else ""
    return format_addresses(addresses) + usual or "no I2C"


def _layout_rows(layout: Layout) -> Iterator[tuple[str, ...]]:
    reset = f"0x{layout.reset:0{2 * layout.size}X}"
    if isinstance(layout, Register):
        kinds = "/".join(kind for kind, mask in layout.masks.items() if mask)
        place = f"0x{layout.pointer:02X}" + f" bank {layout.bank}" * (layout.bank is not None)
        size = f"reset {reset}" if layout.size <= 4 else plural(layout.size, "byte")
        yield place, layout.name, kinds, size, layout.help
    else:
        yield reset if layout.reset or not layout.fields else "", layout.name, "", "", layout.help
    slots = list(layout.fields.values())
    if (
        len(slots) > 2
        and len({(s.width, _values(s), s.name.rstrip("0123456789")) for s in slots}) == 1
    ):
        each = f"{plural(slots[0].width, 'bit')} each"
        yield "", f"  {slots[0].name} to {slots[-1].name}", "", each, _values(slots[0])
        return
    for slot in slots:
        top = slot.shift + slot.width - 1
        bits = f"bit {top}" if slot.width == 1 else f"bits {top}:{slot.shift}"
        if slot.name != "value" or _values(slot):
            yield "", f"  {slot.name}", "", bits, _values(slot)


def _values(slot: BitField) -> str:
    notes = [ACCESS[slot.meaning.access]] if slot.meaning.access else []
    if slot.labels:
        notes.append(", ".join(slot.labels))
    elif slot.meaning.value or slot.meaning.unit:
        signed = slot.width > 1 and slot.parse(slot.mask) == -1
        sign = 1 << slot.shift + slot.width - 1
        ends = (sign, slot.mask ^ sign) if signed else (0, slot.mask)
        notes.append(" to ".join(map(slot.text, ends)))
    return "; ".join(notes)
