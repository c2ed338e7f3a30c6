"""From EEPROMs, EDIDs and optical modules to data."""

from collections.abc import Mapping
from typing import Any

from i2clab.captures.exporting.layouts import Data, Sheet, hex_number
from i2clab.captures.exporting.tracing import NUMBER, Formula, trace
from i2clab.emulator.chip.families import transceiver_map
from i2clab.emulator.devices.edid import EDID
from i2clab.emulator.devices.eeprom import EEPROM
from i2clab.emulator.devices.sfp import SFP
from i2clab.protocols import edid, sfp, video_modes, xfp
from i2clab.protocols import sfp_diagnostics as diagnostics
from i2clab.protocols.memory_map import WINDOW, by_cell
from i2clab.protocols.registers import Layout, Register

_MEMORY = {"kind": "mapped memory", "pointer_size": 1, "unknown": "unknown address"}
_USUAL_IDENTIFIER = 0x03


def eeprom(chip: EEPROM, sheet: Sheet) -> Data:
    return {
        "kind": "eeprom",
        "pointer_size": chip.layouts()[0].size,
        "unknown": "unknown address",
        "size": len(chip.memory),
        "page": chip.page,
    }


def _indices(registers: Mapping[int, Register], sheet: Sheet) -> dict[str, int]:
    return {str(cell): sheet.index(register) for cell, register in registers.items()}


def monitor(chip: EDID, sheet: Sheet) -> Data:
    for register in edid.DESCRIPTORS:
        sheet.index(register, ["join", f"{register.name} = ", _descriptor()])
    sheet.index(edid.STANDARD, ["join", f"{edid.STANDARD.name} = ", _standard_timings()])
    sheet.left_out.append("extension blocks stay bytes, and a timing gives only its size and clock")
    segment = sheet.layouts[sheet.index(edid.SEGMENT)]
    first_cell = ["mul", ["held", "segment", 0], WINDOW]
    return _MEMORY | {
        "cell": {str(edid.ADDRESS): ["add", first_cell, NUMBER]},
        "maps": [_indices(by_cell(edid.REGISTERS), sheet)],
        "map": 0,
        "segment": {"address": edid.SEGMENT_ADDRESS, "layout": segment},
    }


def _bits(layout: Layout, name: str) -> Formula:
    field = layout.field(name)
    return ["bits", NUMBER, field.shift, field.width]


def _standard_timings() -> Formula:
    """As `video_modes.standard_words`, whose list of aspects a symbol cannot index."""

    def mode(size: Any, rate: Any, across: Any, down: Any) -> str:
        width = (size + 31) * 8
        return f"{width}x{width * down // across}@{60 + rate}" if size > 1 else ""

    aspect = ["bits", NUMBER, 6, 2]
    sides = (["table", aspect, list(side)] for side in zip(*video_modes._ASPECTS, strict=True))
    one = trace(mode, ["bits", NUMBER, 8, 8], ["bits", NUMBER, 0, 6], *sides)
    shifts = edid.STANDARD.shifts[1::2]
    return ["list", "none", *(["with", ["bits", NUMBER, shift, 16], one] for shift in shifts)]


def _descriptor() -> Formula:
    def timing(name: str) -> Formula:
        low, high = (_bits(video_modes.TIMING, part) for part in (name, f"{name}_high"))
        return ["or", ["lshift", high, 8], low]

    def mode(width: Any, lines: Any, interlaced: Any, clock: Any) -> str:
        height = f"{2 * lines}i" if interlaced else f"{lines}"
        return f"{width}x{height}, {clock * video_modes.CLOCK_STEP_HZ / 1e6:.2f} MHz"

    def limits(flags: Any, *data: Any) -> str:
        return edid._range_limits(flags, data)  # type: ignore[arg-type]

    interlaced = _bits(video_modes.TIMING, "interlaced")
    timed = trace(mode, timing("h_active"), timing("v_active"), interlaced, timing("clock"))
    layout = edid.DISPLAY_DESCRIPTOR
    text = ["ascii", _bits(layout, "data"), layout.field("data").width // 8, ord("\n")]
    texts: Data = {str(tag): ["join", f'{name} "', text, '"'] for tag, name in edid._TEXTS.items()}
    cells = (["bits", NUMBER, shift, 8] for shift in layout.shifts[4:10])
    texts[str(edid.RANGE_LIMITS)] = trace(limits, *cells)
    texts[str(edid.UNUSED)] = "unused"
    other = ["choose", _bits(layout, "tag"), texts, ["hex", NUMBER, layout.size]]
    return ["if", timing("clock"), timed, other]


def module(chip: SFP, sheet: Sheet) -> Data:
    """The map follows the identifier, and for an SFP whether it is a cable."""
    maps = transceiver_map
    for channel in maps._SFP.channels:
        _add_channel(channel, chip.assumed_calibration(), sheet)
    for channel in maps._XFP.channels:
        _add_channel(channel, None, sheet)
    unasked = ["if", ["eq", ["held", "first", 0], sfp.XFP_KIND], sfp.XFP_KIND, _USUAL_IDENTIFIER]
    identifier = ["held", "0", unasked]
    is_cable = ["and", ["held", str(sfp.CABLE_CELL), 0], sfp.CABLE_BITS]
    others = maps._OTHER_KINDS
    is_other = ["and", ["ge", identifier, others.start], ["lt", identifier, others.stop]]
    # Which map it is, as a place in the list below.
    of_sfp = ["if", is_cable, 1, 0]
    kinds: Data = {str(kind): of_sfp for kind in sfp.SFP_KINDS} | {str(sfp.XFP_KIND): 2}
    which = ["choose", identifier, kinds, ["if", is_other, 3, of_sfp]]
    layouts = (maps._SFP, maps._CABLE, maps._XFP, maps._OTHER)
    pages = _paged(diagnostics.A2, diagnostics.PAGE, diagnostics.USER_PAGES)
    tables = _paged(0, xfp.TABLE, (xfp.IDENTITY_TABLE, 0))
    sheet.left_out.append("the readings of an externally calibrated module stay counts")
    return _MEMORY | {
        "maps": [_indices(one.registers, sheet) for one in layouts],
        "map": which,
        "cell": {
            str(sfp.ADDRESS): ["if", ["eq", identifier, sfp.XFP_KIND], tables, NUMBER],
            str(sfp.DIAGNOSTICS_ADDRESS): pages,
        },
    }


def _paged(first: int, selector: Register, usual: tuple[int, ...]) -> Formula:
    """The cell at an offset. An upper half is off the map unless a ``usual`` page is selected."""
    cell, elsewhere = ["add", NUMBER, first], ["add", NUMBER, transceiver_map._OTHER_PAGES]
    page = ["held", str(selector.address), usual[0]]
    upper = ["choose", page, {str(number): cell for number in usual}, elsewhere]
    return ["if", ["ge", NUMBER, WINDOW // 2], upper, cell]


def _add_channel(channel: diagnostics.Channel, assumed: str | None, sheet: Sheet) -> None:
    for register in (channel.reading, channel.limits):
        is_reading = register is channel.reading
        parts = []
        for field in register.fields.values():
            counts = _bits(register, field.name)
            if field.parse(field.mask) < 0:
                counts = ["signed", counts, field.width]
            label = f"{field.name.replace('_', ' ')} "
            lead = ["join", hex_number(field.width), ", "] if is_reading else label
            parts.append(["join", lead, trace(channel.text, counts)])
        words = ["list", "", *parts]
        if channel.calibration:
            words = _calibrated(words, register, assumed)
        sheet.index(register, ["join", f"{register.name} = ", words])


def _calibrated(words: Formula, register: Register, assumed: str | None) -> Formula:
    counts = ["join", ["hex", NUMBER, register.size], ", calibrated externally"]
    cell = str(sfp.MONITORING.address)
    external = ["and", ["held", cell, 0], sfp.MONITORING.field("external").mask]
    unsure = ["join", words, " if calibrated internally"]
    unseen = {"internal": words, "external": counts}.get(assumed or "", unsure)
    return ["if", ["seen", cell], ["if", external, counts, words], unseen]
