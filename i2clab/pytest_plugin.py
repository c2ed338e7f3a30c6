"""The pytest plugin. Until a test asks for a fixture, it imports next to nothing of i2clab."""

import os
import re
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from i2clab import Bus, Kernel
    from i2clab.emulator.traffic.closing import ClosingReport, Groups

SHOWN_TRANSFERS = 40
_BUS = pytest.StashKey["Bus"]()
_CLOSING: "pytest.StashKey[ClosingReport]" = pytest.StashKey()
_KERNEL = pytest.StashKey["Kernel"]()
_SETTINGS = (
    "allow",
    "strict",
    "speed",
    "virtual",
    "wires",
    "modules",
    "fragment",
    "checked",
    "like",
    "ignore",
)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("i2clab").addoption(
        "--i2clab-captures", metavar="DIR", help="save the bus of each failed test as a .vcd there"
    )
    parser.getgroup("i2clab").addoption(
        "--i2clab-record",
        action="store_true",
        help="write the recording that like= names, for each test that passes otherwise",
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """Under pytest-xdist, a campaign becomes one test for each worker."""
    if "i2c_fuzz" in metafunc.fixturenames:
        count = getattr(metafunc.config, "workerinput", {}).get("workercount", 1)
        if count > 1:
            parts = [pytest.param((n, count), id=f"part{n + 1}") for n in range(count)]
            metafunc.parametrize("i2c_fuzz", parts, indirect=True)


@pytest.fixture
def i2c_fuzz(request: pytest.FixtureRequest) -> Callable[..., None]:
    """`i2clab.fuzz_driver`, failing the test on a bug. It takes the options of ``check`` too."""
    from i2clab import fuzz_driver

    def fuzz(
        scenario: Any,
        *chips: Any,
        strict: bool = False,
        require_complete: bool = False,
        **settings: Any,
    ) -> None:
        __tracebackhide__ = True
        report = fuzz_driver(scenario, *chips, shard=getattr(request, "param", (0, 1)), **settings)
        if report.failed(strict) or (require_complete and not report.complete):
            pytest.fail(str(report), pytrace=False)
        report.check()

    return fuzz


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "i2clab(*specs, allow=(), strict=False, ...): the chips and settings of i2c_bus"
    )
    if sys.platform == "win32":  # There a test's `import smbus2` would fail as it is collected.
        from i2clab.emulator.ports.python.fake_fcntl import import_smbus2

        import_smbus2()


@pytest.fixture
def i2c_bus(request: pytest.FixtureRequest) -> Iterator["Bus"]:
    """An emulated I2C bus, which is also what drivers get when they open one by themselves.

    Name its chips with ``@pytest.mark.i2clab("cat9532@0x60")``, or attach them. An error finding
    fails the test, and so does `Firmware` on this bus that has crashed or stalled. With
    ``like="good.vcd"`` in the marker, so does traffic that differs from that recording.
    """
    from i2clab import emulate

    bus, settings = _marked_bus(request)
    with emulate(bus, virtual=settings.get("virtual", True), wires=settings.get("wires", ())):
        yield bus


@pytest.fixture
def i2c_kernel(request: pytest.FixtureRequest) -> Iterator["Kernel"]:
    """An `i2clab.Kernel` with the marker's chips on its ``bus``, and their drivers bound.

    The marker may also give ``modules``, ``fragment`` and ``checked``.
    """
    from i2clab import Kernel

    bus, settings = _marked_bus(request)
    ours = {
        key: settings[key] for key in settings.keys() & {"wires", "modules", "fragment", "checked"}
    }
    with Kernel(bus, **ours) as kernel:
        request.node.stash[_KERNEL] = kernel
        yield kernel


def _marked_bus(request: pytest.FixtureRequest) -> tuple["Bus", Mapping[str, Any]]:
    from i2clab import Bus
    from i2clab.emulator.catalog import devices
    from i2clab.emulator.traffic.closing import ClosingReport
    from i2clab.protocols.errors import InputError, choices

    marker = request.node.get_closest_marker("i2clab")
    specs, settings = (marker.args, marker.kwargs) if marker else ((), {})
    for name in settings.keys() - _SETTINGS:
        raise InputError(f"the i2clab marker has no setting {name!r}; {choices(name, _SETTINGS)}")
    if _BUS not in (stash := request.node.stash):
        stash[_BUS] = Bus(*devices(specs), speed=settings.get("speed", 100_000), explain=True)
        stash[_CLOSING] = ClosingReport(stash[_BUS])
    return stash[_BUS], settings


def _tolerance(item: pytest.Item) -> tuple[list[str], bool]:
    marker = item.get_closest_marker("i2clab")
    settings = marker.kwargs if marker else {}
    allowed = settings.get("allow", ())
    return [allowed] if isinstance(allowed, str) else list(allowed), bool(settings.get("strict"))


def _findings(item: pytest.Item) -> "Groups":
    """With firmware on the bus, these are all that ``i2clab firmware`` would report."""
    from i2clab.emulator.bus.access import journal_of

    journal = journal_of(item.stash[_BUS])
    if not journal.firmware:
        return journal.findings.grouped()
    failures = [(finding, 1) for ask in journal.firmware if (finding := ask())]
    return item.stash[_CLOSING].groups() + failures


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    yield
    if _BUS in item.stash:
        from i2clab.emulator.report import finding_lines

        allowed, strict = _tolerance(item)
        failing = ("error", "warning") if strict else ("error",)
        groups = _findings(item)
        if found := [(f, n) for f, n in groups if f.severity in failing and f.rule not in allowed]:
            pytest.fail("\n".join(finding_lines(found)), pytrace=False)
    marker = item.get_closest_marker("i2clab")
    if marker and "like" in marker.kwargs and (problem := _against_recording(item, marker)):
        pytest.fail(problem, pytrace=False)


def _against_recording(item: pytest.Item, marker: pytest.Mark) -> str:
    """Hold the test's traffic against the recording beside its file, or write that recording."""
    from i2clab import InputError, diff_captures, save_capture

    if _BUS not in item.stash:
        return "like= needs a bus to compare; give the test the i2c_bus fixture"
    bus, path = item.stash[_BUS], item.path.parent / marker.kwargs["like"]
    try:
        if item.config.getoption("i2clab_record"):
            if not bus.transfers:
                return f"the test made no transfer, so there is nothing to record in {path}"
            path.parent.mkdir(parents=True, exist_ok=True)
            save_capture(bus, path)
            return ""
        if not path.exists():
            return f"{path} does not exist; run pytest with --i2clab-record to write it"
        comparison = diff_captures(path, bus, ignore=marker.kwargs.get("ignore", ()))
    except (InputError, OSError) as error:
        return str(error)
    if not comparison.differences:
        return ""
    return f"{comparison}\nIf the change is meant, run this test with --i2clab-record."


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if _BUS in item.stash:
        if report.failed:
            report.sections.append(("I2C traffic", "\n".join(_traffic(item))))
            if _KERNEL in item.stash:
                report.sections.append(("Kernel log", "\n".join(item.stash[_KERNEL].log)))
        if report.when == "teardown":
            vars(report)["i2clab"] = _closing_lines(item)  # Under pytest-xdist this travels along.
            del item.stash[_BUS], item.stash[_CLOSING]
    return report


def _closing_lines(item: pytest.Item) -> list[str]:
    from i2clab.emulator.report import finding_lines

    item.stash[_CLOSING].host_ended = True
    groups, (allowed, _) = item.stash[_CLOSING].about_traffic(), _tolerance(item)
    return list(finding_lines([(f, n) for f, n in groups if f.rule not in allowed]))


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """Without firmware, what the traffic shows fails no test: a test may provoke it on purpose."""
    reports = [r for r in terminalreporter.stats.get("", ()) if getattr(r, "i2clab", None)]
    if reports:
        terminalreporter.section("I2C traffic findings")
    for report in reports:
        terminalreporter.line("\n  ".join([report.nodeid, *report.i2clab]))


def _traffic(item: pytest.Item) -> Iterator[str]:
    from i2clab import InputError
    from i2clab.emulator.report import finding_lines, transfer_lines

    bus = item.stash[_BUS]
    if (earlier := len(bus.transfers) - SHOWN_TRANSFERS) > 0:
        yield f"({earlier} earlier transfers)"
    for transfer in bus.transfers[-SHOWN_TRANSFERS:]:
        yield from transfer_lines(transfer)
    yield from finding_lines(_findings(item))
    if folder := item.config.getoption("i2clab_captures"):
        from i2clab.captures.recording import Recorder

        name = re.sub(r"[^\w.-]+", "_", item.nodeid)[-200:] + ".vcd"
        path = os.path.join(item.config.invocation_params.dir, folder, name)
        try:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with closing(Recorder(bus, path)) as recorder:
                recorder.save(path)
            yield f"saved as {path}"
            yield from recorder.notes
        except (OSError, InputError) as error:
            yield f"not saved: {error}"
