"""An option or a pin that changes in time: ``temperature=20..35/10s``, or ``temperature=35@1s``."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.units import MILLISECOND, parse_quantity, to_ns

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

_STEPS, _SHORTEST_STEP_NS = 1000, MILLISECOND
_STEP = re.compile(r"(.+)@([\d.]+ ?(?:[nuµm]?s|min|hr?)?)")
_LEVELS = {"low": False, "0": False, "high": True, "1": True}


class Segment(NamedTuple):
    """A straight piece of a ramp. With no ``start``, it steps to its ``end`` when it is over."""

    start: float | None
    end: Any
    length_ns: int


class _Setting(NamedTuple):
    """An option, or an input pin."""

    value: Any
    parse: Callable[[str], Any]
    assign: Callable[[Any], None]
    is_quantity: bool


def starts(options: Mapping[str, str]) -> dict[str, str]:
    """The options, with each ramp replaced by its first value. One that has none is left out."""
    first = {name: text.split("..")[0] for name, text in options.items() if _is_ramp(text)}
    return {k: first.get(k, text) for k, text in options.items() if not is_step(first.get(k, ""))}


def follow(chip: "Device", options: Mapping[str, str]) -> None:
    """From the chip's present on. The last value stays, and a reset changes nothing."""
    for name, text in options.items():
        if _is_ramp(text):
            setting = _setting(chip, name)
            chip._pinned_inputs.add(name.upper().replace("_", "-"))
            _step(chip, setting.assign, _segments(chip, name, text, setting), chip.now_ns, 0)


def change(chip: "Device", name: str, text: str) -> None:
    """Give a chip a value or a ramp now, written as in a SPEC."""
    setting = _setting(chip, name)
    first = [setting.parse(value) for value in starts({name: text}).values()]
    follow(chip, {name: text})
    for value in first:
        setting.assign(value)


def is_step(text: str) -> bool:
    """Whether ``text`` ends in the time at which it takes effect."""
    return bool(_STEP.fullmatch(text))


def _is_ramp(text: str) -> bool:
    return isinstance(text, str) and ((".." in text[1:] and "/.." not in text) or is_step(text))


def _setting(chip: "Device", name: str) -> _Setting:
    if option := chip._options.get(name):
        is_quantity = isinstance(option.default, float) and not option.choices
        parse, assign = partial(option.check, chip.name), partial(setattr, chip, name)
        return _Setting(getattr(chip, name), parse, assign, is_quantity)
    inputs = [pin.name.lower().replace("-", "_") for pin in chip.pins if pin.direction != "out"]
    if name not in inputs:
        fix = choices(name, [*chip._options, *inputs])
        raise InputError(f"{chip.name} has no option or pin {name!r} that can change; {fix}")

    def level(text: str) -> bool:
        if text.lower() not in _LEVELS:
            raise InputError(f"{chip.name}.{name.upper()} cannot take {text!r}; give high or low")
        return _LEVELS[text.lower()]

    analog = chip.pin(name).analog
    volts = partial(parse_quantity, unit="V")
    return _Setting(
        chip.get_pin(name), volts if analog else level, partial(chip.set_pin, name), analog
    )


def _segments(chip: "Device", name: str, text: str, setting: _Setting) -> list[Segment]:
    parts, segments = text.split(".."), list[Segment]()
    value = setting.value if is_step(parts[0]) else setting.parse(parts.pop(0))
    for part in parts:
        if step := _STEP.fullmatch(part):
            start, end = None, step[1]
            length = to_ns(parse_quantity(step[2], "s"), name) - sum(s.length_ns for s in segments)
        elif not setting.is_quantity:
            raise InputError(f"{chip.name}: {name} is no quantity, so it can only step; add @1s")
        elif "/" in part:
            start, (end, _, time) = value, part.rpartition("/")
            length = to_ns(parse_quantity(time, "s"), name)
        else:
            fix = "write it like 20..35/10s or 20..35@10s"
            raise InputError(f"{chip.name}: {name}={text} lacks a time; {fix}")
        if length < 0:
            raise InputError(f"{chip.name}: {name}={text} goes back in time; put it in order")
        segments.append(Segment(start, value := setting.parse(end), length))
    return segments


def _step(
    chip: "Device",
    assign: Callable[[Any], None],
    segments: Sequence[Segment],
    began: int,
    done: int,
) -> None:
    start, end, length = segments[0]
    count = min(_STEPS, length // _SHORTEST_STEP_NS) if start not in (None, end) else 1
    count = max(count, 1)
    if done:
        assign(end if done == count else start + (end - start) * done / count)
    if done < count:
        action = partial(_step, chip, assign, segments, began, done + 1)
        chip._context.clock.call_at(began + length * (done + 1) // count, action)
    elif segments[1:]:
        _step(chip, assign, segments[1:], began + length, 0)
