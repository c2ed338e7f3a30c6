"""An option or an analog pin that changes in time: ``temperature=20..35/10s..20/5s``."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND, parse_quantity, to_ns

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

_STEPS, _SHORTEST_STEP_NS = 1000, MILLISECOND


class Segment(NamedTuple):
    """A straight piece of a ramp."""

    start: float
    end: float
    length_ns: int


def starts(options: Mapping[str, str]) -> dict[str, str]:
    """The options, with each ramp replaced by its first value."""
    return {name: text.split("..")[0] if _is_ramp(text) else text for name, text in options.items()}


def follow(chip: "Device", options: Mapping[str, str]) -> None:
    """From the chip's present on. The last value stays, and a reset changes nothing."""
    for name, text in options.items():
        if _is_ramp(text):
            read, assign = _access(chip, name)
            _step(chip, assign, _segments(chip, name, text, read), chip.now_ns, 0)


def _is_ramp(text: str) -> bool:
    return isinstance(text, str) and ".." in text[1:] and "/.." not in text


def _access(chip: "Device", name: str) -> tuple[Callable[[str], float], Callable[[float], None]]:
    option = chip._options.get(name)
    if option and isinstance(option.default, float) and not option.choices:
        return partial(option.check, chip.name), partial(setattr, chip, name)
    if not option and chip.pin(name).analog:
        return partial(parse_quantity, unit="V"), partial(chip.set_pin, name)
    raise InputError(f"{chip.name}: {name} is no quantity, so it cannot change; give one value")


def _segments(chip: "Device", name: str, text: str, read: Callable[[str], float]) -> list[Segment]:
    first, *rest = text.split("..")
    segments, value = [], read(first)
    for part in rest:
        end, slash, length = part.rpartition("/")
        if not slash:
            raise InputError(f"{chip.name}: {name}={text} lacks a time; write it like 20..35/10s")
        segments.append(
            Segment(value, value := read(end), to_ns(parse_quantity(length, "s"), name))
        )
    return segments


def _step(
    chip: "Device",
    assign: Callable[[float], None],
    segments: Sequence[Segment],
    began: int,
    done: int,
) -> None:
    start, end, length = segments[0]
    count = min(_STEPS, length // _SHORTEST_STEP_NS) if start != end else 1
    count = max(count, 1)
    if done:
        assign(end if done == count else start + (end - start) * done / count)
    if done < count:
        action = partial(_step, chip, assign, segments, began, done + 1)
        chip._context.clock.call_at(began + length * (done + 1) // count, action)
    elif segments[1:]:
        _step(chip, assign, segments[1:], began + length, 0)
