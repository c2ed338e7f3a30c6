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
    """Yield a line for each chip: its name, addresses and summary."""
    chips = {name: catalog.factory(name)() for name in catalog.names()}
    yield from table([(name, _addresses(chip), summary(chip)) for name, chip in chips.items()], "")


def summary(device: Device) -> str:
    """Return the first line of the docstring of ``device``."""
    return inspect.cleandoc(device.__doc__ or "").partition("\n")[0]


def page(device: Device) -> Iterator[str]:
    """Yield the lines that give the map, pins, options and rules of ``device``."""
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
    """Yield ``rows`` in aligned columns, each after ``indent``."""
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
        place = f"0x{layout.pointer:02X}" + ("" if layout.bank is None else f" bank {layout.bank}")
        size = f"reset {reset}" if layout.size <= 4 else plural(layout.size, "byte")
        yield place, layout.name, kinds, size, layout.help
    else:
        yield reset if layout.reset or not layout.fields else "", layout.name, "", "", layout.help
    fields = list(layout.fields.values())
    if (
        len(fields) > 2
        and len({(s.width, _values(s), s.name.rstrip("0123456789")) for s in fields}) == 1
    ):
        each = f"{plural(fields[0].width, 'bit')} each"
        yield "", f"  {fields[0].name} to {fields[-1].name}", "", each, _values(fields[0])
        return
    for field in fields:
        top = field.shift + field.width - 1
        bits = f"bit {top}" if field.width == 1 else f"bits {top}:{field.shift}"
        if field.name != "value" or _values(field):
            yield "", f"  {field.name}", "", bits, _values(field)


def _values(field: BitField) -> str:
    notes = [ACCESS[field.meaning.access]] if field.meaning.access else []
    if field.labels:
        notes.append(", ".join(field.labels))
    elif field.meaning.value or field.meaning.unit:
        signed = field.width > 1 and field.parse(field.mask) == -1
        sign = 1 << field.shift + field.width - 1
        ends = (sign, field.mask ^ sign) if signed else (0, field.mask)
        notes.append(" to ".join(map(field.text, ends)))
    return "; ".join(notes)
