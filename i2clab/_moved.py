"""Where the modules of earlier releases are now. Imported only when a program asks for one."""

import sys
from functools import partial
from importlib import import_module, util
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED: dict[str, str] = {
    "captures.channels": "captures.signals.channels",
    "captures.decoder": "captures.signals.decoder",
    "captures.diagnosis": "captures.diagnosis.diagnosis",
    "captures.diagnosis.survey": "captures.diagnosis.phases",
    "captures.diagnosis.signs": "protocols.signatures",
    "captures.diagnosis.talk": "protocols.signatures",
    "captures.edges": "captures.signals.edges",
    "captures.glitches": "captures.signals.glitches",
    "captures.lamps": "captures.page.lamps",
    "captures.listing": "captures.formats.listing",
    "captures.page": "captures.page.page",
    "captures.signals.survey": "captures.signals.scoring",
    "captures.signals.wire_text": "captures.signals.batch",
    "captures.stalls": "captures.diagnosis.stalls",
    "captures.tally": "emulator.traffic.counter",
    "captures.timing": "captures.diagnosis.timing",
    "captures.traffic": "emulator.traffic.monitor captures.diagnosis.summary",
    "captures.waveform": "captures.signals.waveform",
    "captures.wire_text": "captures.signals.batch",
    "emulator.bench": "emulator.bus.state",
    "emulator.bus": "emulator.bus.bus",
    "emulator.bus.bench": "emulator.bus.state",
    "emulator.bus.lanes": "emulator.bus.instances",
    "emulator.callers": "emulator.traffic.address_stats",
    "emulator.closing": "emulator.traffic.closing",
    "emulator.chip.courses": "emulator.chip.ramps",
    "emulator.chip.families.calendar": "emulator.chip.families.clocks.calendar",
    "emulator.chip.families.rtc": "emulator.chip.families.clocks.rtc",
    "emulator.chip.learned": "emulator.chip.derived.learned",
    "emulator.chip.playback": "emulator.chip.derived.playback",
    "emulator.chip.register_device": "emulator.chip.registers.register_device",
    "emulator.chip.register_file": "emulator.chip.registers.register_file",
    "emulator.chip.register_table": "emulator.chip.registers.register_table",
    "emulator.chip.surroundings": "emulator.chip.context",
    "emulator.clock": "emulator.bus.clock",
    "emulator.controller": "emulator.bus.controller",
    "emulator.device": "emulator.chip.device",
    "emulator.devices.ds3231_time": "emulator.chip.families.clocks.calendar",
    "emulator.dimmed": "emulator.chip.families.dimmed",
    "emulator.endings": "emulator.traffic.message_ends",
    "emulator.errors": "emulator.bus.errors",
    "emulator.files": "captures.files fuzz.targets.lines",
    "emulator.injector": "emulator.bus.injector",
    "emulator.logs": "emulator.bus.logs",
    "emulator.options": "emulator.chip.options",
    "emulator.pins": "emulator.chip.pins",
    "emulator.ports.avr": "emulator.ports.mcu.firmware emulator.ports.mcu.avr.machine",
    "emulator.ports.boot": "emulator.ports.programs.boot",
    "emulator.ports.boot.i2clab_usb": "emulator.ports.ftdi.backend",
    "emulator.ports.boot.sitecustomize": "emulator.ports.programs.boot.sitecustomize",
    "emulator.ports.circuitpython": "emulator.ports.python.circuitpython",
    "emulator.ports.current": "emulator.ports.python.current",
    "emulator.ports.devnode": "emulator.ports.programs.devnode",
    "emulator.ports.foreground": "emulator.ports.programs.foreground",
    "emulator.ports.ft232h": "emulator.ports.ftdi.ft232h emulator.ports.python.adapter",
    "emulator.ports.ftdi_controller": "emulator.ports.ftdi.controller",
    "emulator.ports.ftdi_doctor": "emulator.ports.ftdi.doctor",
    "emulator.ports.ftdi_follower": "emulator.ports.ftdi.follower",
    "emulator.ports.ftdi_link": "emulator.ports.ftdi.hardware",
    "emulator.ports.ftdi_program": "emulator.ports.ftdi.program",
    "emulator.ports.ftdi_target": "emulator.ports.ftdi.target",
    "emulator.ports.kernel.building": "emulator.ports.kernel.compiling.building",
    "emulator.ports.kernel.modules": "emulator.ports.kernel.compiling.modules",
    "emulator.ports.kernel.options": "emulator.ports.kernel.compiling.options",
    "emulator.ports.kernel.sources": "emulator.ports.kernel.compiling.sources",
    "emulator.ports.kernel.store": "emulator.ports.kernel.compiling.store",
    "emulator.ports.kernel.tools": "emulator.ports.kernel.compiling.tools",
    "emulator.ports.live": "emulator.ports.programs.live",
    "emulator.ports.mcu.listener": "emulator.ports.mcu.cortex_m.listener",
    "emulator.ports.mcu.stm32.diagnosis": "emulator.ports.mcu.cortex_m.diagnosis",
    "emulator.ports.mcu.stm32.peripherals.bystanders": "emulator.ports.mcu.stm32.peripherals.stubs",
    "emulator.ports.mcu.stm32.peripherals.requests": "emulator.ports.mcu.cortex_m.dma",
    "emulator.ports.micropython": "emulator.ports.python.micropython",
    "emulator.ports.mpsse": "emulator.ports.ftdi.mpsse",
    "emulator.ports.patching": "emulator.ports.python.patching",
    "emulator.ports.process": "emulator.ports.programs.process",
    "emulator.ports.seccomp": "emulator.ports.programs.seccomp",
    "emulator.ports.server": "emulator.ports.programs.server",
    "emulator.ports.shims.wrapper": "emulator.ports.shims.generated",
    "emulator.ports.simavr": "emulator.ports.mcu.avr.simavr emulator.ports.mcu.images",
    "emulator.ports.smbus": "emulator.ports.python.smbus",
    "emulator.ports.twi": "emulator.ports.mcu.avr.twi",
    "emulator.ports.usb": "emulator.ports.ftdi.usb",
    "emulator.ports.virtual_time": "emulator.ports.python.virtual_time",
    "emulator.register_device": "emulator.chip.registers.register_device",
    "emulator.signals": "emulator.chip.signals",
    "emulator.tally": "emulator.traffic.counter",
    "emulator.targets": "emulator.bus.targets",
    "emulator.text": "captures.formats.text",
    "emulator.traffic": "emulator.traffic.monitor",
    "emulator.wire": "emulator.bus.wire",
    "emulator.wiring": "emulator.ports.wiring",
    "fuzz.command": "fuzz.targets.command",
    "fuzz.firmware": "fuzz.targets.firmware",
    "fuzz.function": "fuzz.targets.function fuzz.targets.lines",
    "fuzz.oracles": "fuzz.verdicts.oracles",
    "fuzz.results": "fuzz.verdicts.results",
    "fuzz.starts": "fuzz.search.starts",
    "fuzz.strategies": "fuzz.search.strategies",
    "fuzz.trials": "fuzz.search.runner",
    "fuzz.search.trials": "fuzz.search.runner",
    "fuzz.subjects": "fuzz.targets.target",
    "fuzz.subjects.command": "fuzz.targets.command",
    "fuzz.subjects.firmware": "fuzz.targets.firmware",
    "fuzz.subjects.function": "fuzz.targets.function",
    "fuzz.subjects.kernel": "fuzz.targets.kernel.target",
    "fuzz.subjects.kernel_calls": "fuzz.targets.kernel.calls",
    "fuzz.subjects.kernel_steps": "fuzz.targets.kernel.steps",
    "fuzz.subjects.lines": "fuzz.targets.lines",
    "fuzz.subjects.loops": "fuzz.targets.loops",
    "fuzz.subjects.subject": "fuzz.targets.target",
    "fuzz.subjects.watchdog": "fuzz.targets.watchdog",
    "fuzz.trunk": "fuzz.snapshot_runner",
    "fuzz.watchdog": "fuzz.targets.watchdog",
}
"""A module that was split names each of its parts."""


def _parts(module: str) -> list[ModuleType]:
    return [import_module(f"i2clab.{p}") for p in MOVED[module.removeprefix("i2clab.")].split()]


def former_name(module: str, name: str) -> Any:
    """A member of a module that has been split, or whose path now names a package."""
    if not name.startswith("__") and not util.find_spec(f"{module}.{name}"):
        for part in _parts(module):
            if hasattr(part, name):
                return getattr(part, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Loader:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        first, *others = _parts(name)
        if others or any(old.startswith(name.removeprefix("i2clab.") + ".") for old in MOVED):
            vars(module).update(__getattr__=partial(former_name, name), __path__=[])
        else:
            sys.modules[name] = first


def find_spec(module: str) -> ModuleSpec | None:
    if module.removeprefix("i2clab.") not in MOVED:
        return None
    return ModuleSpec(module, _Loader())  # type: ignore[arg-type]
