"""What the commands with a live bus share: their options, the bus, and the report at the end."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from i2clab.cli.common import device_option, notify, status
from i2clab.protocols.errors import InputError

if TYPE_CHECKING:
    from i2clab.captures.recording import Recorder
    from i2clab.emulator.bus.bus import Bus
    from i2clab.emulator.ports.kernel.drivers import KernelSettings
    from i2clab.emulator.traffic.closing import ClosingReport

LOG_LIMIT = 100
Command = TypeVar("Command", bound=Callable[..., Any])


class Quantity(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    def __init__(self, unit: str, name: str) -> None:
        self.unit, self.name = unit, name

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from i2clab.protocols.units import parse_quantity

        text = str(value)
        try:
            # As the length of a run, 5m is minutes, not the milli of 5ms.
            minutes = self.unit == "s" and text.endswith("m")
            number = parse_quantity(f"{text}in" if minutes else text, self.unit)
        except InputError as error:
            self.fail(str(error), param, ctx)
        if number <= 0:
            self.fail(f"{text!r} is not above 0", param, ctx)
        return number


DURATION, FREQUENCY = Quantity("s", "time"), Quantity("Hz", "hz")
speed_option = click.option(
    "--speed", type=FREQUENCY, default="100k", show_default=True, help="The bus clock."
)
wire_option = click.option(
    "--wire",
    "wires",
    metavar="A=B",
    multiple=True,
    help="Tie two pins, like D4=cat3649.ADIM or cat9532.LED0=cat4026.PWM.",
)
gdb_option = click.option(
    "--gdb",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Wait for gdb on this port of 127.0.0.1; 0 takes any that is free.",
)
bus_option = click.option(
    "--bus",
    "number",
    type=click.IntRange(0, (1 << 20) - 1),
    default=1,
    metavar="N",
    help="The N of /dev/i2c-N.  [default: 1]",
)


def mcu_options(command: Command) -> Command:
    for option in (
        click.option(
            "--send", "sends", multiple=True, metavar="TEXT[@TIME]", help="Type into its UART."
        ),
        click.option(
            "--pin",
            "pins",
            multiple=True,
            metavar="PIN=0[@TIME]",
            help="Hold an input at 0, 1, z or volts, like 1.65V.",
        ),
        click.option(
            "--crystal",
            type=FREQUENCY,
            default="8M",
            help="[default: 8M on an STM32, 12M on an RP2040]",
        ),
        click.option("--clock", type=FREQUENCY, default="16M", show_default=True, help="An AVR's."),
        click.option("--bootloader", metavar="FILE", help="A second file, in which it starts."),
        click.option(
            "--mcu",
            metavar="NAME",
            help="Like atmega328p or stm32f103. Most ELF files name their own.",
        ),
    ):
        command = option(command)
    return command


def kernel_options(command: Command) -> Command:
    for option in (
        click.option("--checked", is_flag=True, help="Use the kernel with KASAN and lockdep."),
        click.option(
            "--node",
            metavar="COMPATIBLE",
            help="Make the module's node from its binding; then any @ADDRESS.",
        ),
        click.option("--fragment", metavar="FILE", help="Device tree source to add."),
        click.option(
            "--module",
            "modules",
            multiple=True,
            metavar="FILE.c",
            help="Your driver, or a module's name; then any ,parameter=value.",
        ),
        click.option("--kernel", is_flag=True, help="In Linux, with the chips' drivers bound."),
    ):
        command = option(command)
    return command


def kernel_settings(given: Mapping[str, Any]) -> "KernelSettings | None":
    if not given["kernel"]:
        if any(given[name] for name in ("modules", "node", "fragment", "checked")):
            raise InputError(
                "--module, --node, --fragment and --checked are for a kernel; add --kernel"
            )
        return None
    if sys.platform != "linux":
        raise InputError("kernel drivers run in User-Mode Linux; use a Linux PC")
    from i2clab.emulator.ports.kernel.drivers import KernelSettings

    modules, checked = tuple(given["modules"]), given["checked"] or None
    return KernelSettings(modules, given["fragment"], checked, given["number"], given["node"])


def live_options(command: Command) -> Command:
    for option in (
        click.option("--watch", is_flag=True, help="Show LEDs, displays and traffic live."),
        click.option("--record", metavar="OUT", help="Save the run as a .sr or .vcd capture."),
        click.option(
            "--fault", "faults", multiple=True, metavar="FAULT", help="Script one, like nack@2.1."
        ),
        wire_option,
        device_option,
    ):
        command = option(command)
    return command


class LiveRun(NamedTuple):
    closing: "ClosingReport"
    draw: Callable[[], None] | None
    final_lines: list[str]
    """Lines to print after the findings."""

    def status(self, strict: bool) -> int:
        return status(self.closing.groups(), strict)


def make_bus(
    specs: Sequence[str],
    speed: float,
    record: str | None,
    faults: Sequence[str],
    buses: bool = False,
) -> "Bus":
    from i2clab.emulator import catalog
    from i2clab.emulator.bus.bus import Bus

    if not specs:
        raise InputError("no chip is given; name one, like --device cat9532@0x60")
    if record:
        from i2clab.captures.recording import check_target

        check_target(record)
    bus = Bus(*catalog.devices(specs, buses=buses), speed=speed, log_limit=LOG_LIMIT)
    if faults:
        from i2clab.fuzz.faults import Fault

        bus.inject(*map(Fault.parse, faults))
    return bus


@contextmanager
def live_run(
    bus: "Bus", record: str | None, watch: bool, screenshot: str | None = None
) -> Iterator[LiveRun]:
    """However the block ends, the findings are printed, and then each file is saved."""
    from i2clab.emulator.report import screens_of
    from i2clab.emulator.traffic.closing import ClosingReport
    from i2clab.emulator.watch import Watch

    saves: list[Callable[[], None]] = []
    if screenshot is not None:
        from i2clab.captures.page.screenshot import check_screenshot, save_screenshot

        check_screenshot(screenshot, bus.devices)
        saves.append(lambda: save_screenshot(screenshot, screens_of(bus.devices)))
    report = ClosingReport(bus)
    final_lines: list[str] = []
    with ExitStack() as stack:
        if record:
            from i2clab.captures.recording import Recorder

            recorder = stack.enter_context(closing(Recorder(bus, record)))
            recorder.follow()
            saves.append(partial(_save_recording, recorder, record))
        try:
            with Watch(bus) if watch else nullcontext() as display:
                yield LiveRun(report, display.draw if display else None, final_lines)
        except BaseException as error:
            refused = isinstance(error, InputError) and not bus.transfers
            if not refused:
                notify(_conclude(report, final_lines, saves))
            raise
        if failures := _conclude(report, final_lines, saves):
            raise InputError("; ".join(failures))


def _conclude(
    report: "ClosingReport", final_lines: Sequence[str], saves: Sequence[Callable[[], None]]
) -> list[str]:
    """Returns why files could not be saved."""
    from i2clab.emulator.report import finding_lines, tally

    if groups := report.groups():
        sys.stdout.flush()
        click.echo("\n".join([*finding_lines(groups), f"i2clab: {tally(groups)}"]), err=True)
    for line in final_lines:
        click.echo(line, err=True)
    failures = []
    for save_file in saves:
        try:
            save_file()
        except InputError as error:
            failures.append(str(error))
    return failures


def save(bus: "Bus", path: str) -> None:
    """Save the log of a run that is over."""
    from i2clab.captures.recording import Recorder

    with closing(Recorder(bus, path)) as recorder:
        _save_recording(recorder, path)


def _save_recording(recorder: "Recorder", path: str) -> None:
    from i2clab.captures.recording import TooLongError

    try:
        recorder.save(path)
    except TooLongError:
        other = f"{path}.vcd"
        recorder.save(other)
        notify([f"the run is too long for a .sr file, so it is in {other}"])
    notify(recorder.notes)


def stop_requests(seconds: float | None) -> Callable[[], bool]:
    """A signal only asks the loop to end, so that everything is let go and saved in good order."""
    asked: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: asked.append(number))
    end = time.monotonic() + (seconds or float("inf"))
    return lambda: bool(asked) or time.monotonic() > end
