"""Chips by name: ``NAME[@ADDRESS][,option=value]...``."""

import os
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache, partial
from importlib import import_module, util
from typing import Any, NamedTuple

from i2clab.emulator.chip import ramps
from i2clab.emulator.chip.device import Device
from i2clab.emulator.devices import CATALOG, EEPROMS, BuiltIn
from i2clab.emulator.tables import is_table
from i2clab.protocols.addresses import parse_address
from i2clab.protocols.eeprom import PARTS
from i2clab.protocols.errors import InputError, choices

AUTO = "auto"
Factory = Callable[..., Device]
ENTRY_POINTS = "i2clab.devices"

_BUILT_IN = {chip.name: chip for chip in CATALOG if chip is not EEPROMS}
user_files: set[str] = set()
"""The files that users' own code was loaded from."""


class Spec(NamedTuple):
    """A SPEC, taken apart."""

    name: str
    address: int | None
    options: Mapping[str, str]

    def make(self) -> Device:
        """Return a new chip.

        Raises:
            InputError: The name, the address or an option cannot be used.
        """
        if not self.options:
            return factory(self.name)(self.address)
        chip = factory(self.name)(self.address, **ramps.starts(self.options))
        ramps.follow(chip, self.options)
        return chip


def built_in() -> list[str]:
    """Return the names of the built-in chips."""
    return [*_BUILT_IN, *PARTS]


def names() -> list[str]:
    """Return the names of the built-in chips, and of those that plug-ins add."""
    return list(dict.fromkeys([*built_in(), *_plugins()]))


def is_auto(chip: object) -> bool:
    """Whether ``chip`` is a SPEC that asks for a chip to be found from its driver."""
    return isinstance(chip, str) and parse_spec(chip).name.lower() == AUTO


def factory(name: str) -> Factory:
    """What makes the chip of this name, from an address and options."""
    lowered = name.lower()
    if lowered in PARTS:
        return partial(_model(EEPROMS), lowered)
    if lowered in _BUILT_IN:
        return _model(_BUILT_IN[lowered])
    if ".py:" in lowered or lowered.endswith(".py"):
        return _from_file(name)
    if is_table(name):
        from i2clab.emulator.tables.loading import make_chip

        return partial(make_chip, name)
    if lowered in _plugins():
        try:
            return _chip_class(_plugins()[lowered].load(), name)
        except Exception as error:
            raise InputError(f"the plug-in {name} does not load: {error}; repair it") from error
    if lowered == AUTO:
        raise InputError(
            "auto finds its chip by running the driver many times, which only fuzz, firmware and "
            "learn can do; run 'i2clab fuzz' first, and give the chip that it assumed"
        )
    import difflib

    nearest = difflib.get_close_matches(lowered, names(), 1, 0.7)
    raise InputError(
        f"unknown device {name!r}; {f'did you mean {nearest[0]}? Else ' if nearest else ''}"
        "see 'i2clab devices', or use generic@ADDRESS for blank registers, 'i2clab learn' to make "
        "it from a capture, a register table such as FILE.csv, or FILE.py:Class"
    )


@cache
def _model(chip: BuiltIn) -> Factory:
    found: Factory = getattr(import_module(f"i2clab.emulator.devices.{chip.module}"), chip.model)
    return found


@cache
def _plugins() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name.lower(): point for point in entry_points(group=ENTRY_POINTS)}


def _from_file(text: str) -> Factory:
    path, _, name = text.rpartition(":") if ".py:" in text.lower() else (text, "", "")
    module = load_file(path)
    chips = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Device)
        if key == name or value.__module__ == module.__name__
    }
    if not name and len(chips) == 1:
        return next(iter(chips.values()))
    if name not in chips:
        raise InputError(f"{path} declares no chip {name!r}; {choices(name, chips)}")
    return chips[name]


def _chip_class(found: Any, name: str) -> Factory:
    if not (isinstance(found, type) and issubclass(found, Device)):
        raise InputError(f"{name} is not a subclass of i2clab.Device")
    return found


def load_file(path: str) -> Any:
    """Import a user's Python file, once. It can import the files beside it."""
    full = os.path.abspath(path)
    if not os.path.isfile(full):
        raise InputError(f"{path}: no such file; check the path")
    name = "i2clab_user_" + "".join(c if c.isalnum() else "_" for c in full)
    if name not in sys.modules:
        spec = util.spec_from_file_location(name, full)
        if spec is None or spec.loader is None:
            raise InputError(f"{path} is not a Python file; end its name with .py")
        user_files.add(full)
        sys.path.append(os.path.dirname(full))
        sys.modules[name] = module = util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            del sys.modules[name]
            raise InputError(blame(error) or f"{path}: {error}") from error
    return sys.modules[name]


def blame(error: BaseException) -> str | None:
    """One line for an exception that passed through a user's file: where, and what."""
    places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    for filename, number in reversed(places):
        if filename in user_files:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return f"{os.path.relpath(filename)}, line {number}: {kind}{error}"
    return None


@lru_cache(maxsize=64)
def parse_spec(text: str) -> Spec:
    """Take the SPEC ``text`` apart.

    Raises:
        InputError: Its address or an option is malformed.
    """
    head, *settings = (part.strip() for part in text.split(","))
    name, at, address = head.rpartition("@")
    if not at or ".py" in address or is_table(address):
        name, at = head, ""
    options: dict[str, str] = {}
    for setting in settings:
        option, equals, value = (part.strip() for part in setting.partition("="))
        option = option.lower().replace("-", "_")
        if option in options and ramps.is_step(value.split("..")[0]):
            value = f"{options.pop(option)}..{value}"
        if not equals or not option or option in options or option in ("address", "self", "part"):
            raise InputError(f"{setting!r} is not a new option=value; write it like page=16")
        options[option] = value
    return Spec(name.strip(), parse_address(address) if at else None, options)


def device(spec: str) -> Device:
    """Make a chip from a ``spec``, such as ``"24c02@0x50,page=16"``.

    Raises:
        InputError: The name, the address or an option cannot be used.
    """
    parsed = parse_spec(spec)
    if "behind" in parsed.options:
        raise InputError(
            f"{spec}: behind= needs its multiplexer, so it works where several SPECs are given, as "
            "with --device or the pytest marker; here use mux.attach(channel, chip)"
        )
    return parsed.make()


def devices(
    given: Iterable[Device | str], make: Callable[[Spec], Device] = Spec.make, buses: bool = False
) -> list[Device]:
    """The chips on the main bus. A SPEC with ``behind=0x70:3`` goes behind a multiplexer.

    With ``behind=none``, a replay does not work out from the traffic where the chip sits.
    For a host with several ``buses``, ``bus=2`` names the one that a chip is on.
    """
    roots: list[Device] = []
    made: list[Device] = []
    for item in given:
        if not isinstance(item, Device | str):
            raise InputError(f"{item!r} is not a chip; give one like CAT9532(0x60), or a SPEC")
        spec = parse_spec(item) if isinstance(item, str) else None
        place = spec.options.get("behind") if spec else None
        number = _bus_number(spec, buses) if spec and "bus" in spec.options else None
        if spec and (place is not None or number is not None):
            ours = ("behind",) if number is None else ("behind", "bus")
            spec = spec._replace(options={k: v for k, v in spec.options.items() if k not in ours})
        chip = item if isinstance(item, Device) else make(spec)  # type: ignore[arg-type]
        chip._bus_number = chip._bus_number if number is None else number
        chip._on_main_bus = place is not None and place.lower() == "none"
        if place is None or chip._on_main_bus:
            roots.append(chip)
        else:
            _put_behind(chip, place, made)
        made.append(chip)
    return roots


def _bus_number(spec: Spec, buses: bool) -> int | None:
    """None for a chip that has an option or a pin of that name itself."""
    chip = factory(spec.name)
    if "bus" in getattr(chip, "_options", ()) or "BUS" in getattr(chip, "_pin_table", ()):
        return None
    if not buses:
        raise InputError(f"{spec.name}: bus= is for firmware with several buses; leave it out")
    if "behind" in spec.options:
        raise InputError(f"{spec.name} is behind a multiplexer; give bus= to that instead")
    if not (text := spec.options["bus"]).isdecimal():
        raise InputError(f"bus={text} is no controller's number; write it like bus=2")
    return int(text)


def _put_behind(chip: Device, place: str, earlier: list[Device]) -> None:
    address, _, channel = place.partition(":")
    if not channel.isdecimal():
        raise InputError(f"behind={place} names no channel; write it like behind=0x70:3")
    for mux in reversed(earlier):
        if mux.address == parse_address(address) and hasattr(mux, "attach"):
            mux.attach(int(channel), chip)
            return
    raise InputError(f"behind={place}: no multiplexer is at {address}; give its --device first")
