"""A Python function as the scenario."""

import dis
import inspect
import sys
import traceback
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from types import FrameType
from typing import Any

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.ftdi import ft232h
from i2clab.emulator.ports.python import current, virtual_time
from i2clab.emulator.ports.python.micropython import MicroPythonI2C
from i2clab.emulator.ports.python.patching import emulate
from i2clab.emulator.ports.wiring import host_links
from i2clab.fuzz.targets import exits
from i2clab.fuzz.targets.handlers import HandlerTrace
from i2clab.fuzz.targets.lines import Line, driver_line, relative
from i2clab.fuzz.targets.loops import stuck_loop
from i2clab.fuzz.targets.target import Ending, StartAgain, Subject
from i2clab.fuzz.targets.watchdog import Hang, Watchdog
from i2clab.protocols.errors import InputError, choices

QUICK_STEPS, PATIENT_STEPS = 300, 100_000
_DATE, _UPTIME = 2_065_521_600, 10**8
"""2035-06-15 12:00 UTC, and three years: later than what a module may have read on import."""
_OTHER_DATE = _DATE + 400 * 86_400 + 3 * 3600 + 25 * 60 + 17.321
"""It differs in every field."""
_TOO_WIDE = ("must be in range(0, 256)", "is greater than maximum", "is less than minimum")
_CPYTHON_HINT = (
    "It runs on CPython here; MicroPython may cut the value to fit the array instead, so mask it."
)
_DATETIME_HINT = (
    "If it waits for a deadline by datetime: that keeps real time, which its sleeps do not "
    "advance here. Use time.monotonic(), or run it as a command."
)


class FunctionSubject(Subject):
    in_process = True

    def __init__(
        self,
        scenario: Callable[..., Any],
        arguments: Mapping[str, Any],
        raises: tuple[type[BaseException], ...],
        timeout: float,
    ) -> None:
        self._scenario = scenario
        self._raises = raises
        self._timeout = timeout
        self._watchdog = Watchdog()
        self._steps, self._seconds = 0, 0.0
        self._two_stage: bool | None = None
        self._handlers: HandlerTrace | None = None
        self._read_signature(arguments)

    def _read_signature(self, given: Mapping[str, Any]) -> None:
        name = self._name = getattr(self._scenario, "__name__", "the scenario")
        if inspect.iscoroutinefunction(self._scenario) or inspect.isgeneratorfunction(
            self._scenario
        ):
            raise InputError(f"{name} does not run when called; wrap it in a plain function")
        parameters = list(inspect.signature(self._scenario).parameters.values())
        self._takes_bus = bool(parameters)
        own = {p.name: p for p in parameters[1:] if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        for key in given.keys() - own.keys():
            raise InputError(f"{name} has no argument {key!r}; {choices(key, own)}")
        self.strategies = strategies = {k: v for k, v in given.items() if _is_strategy(v)}
        self.defaults = {k: p.default for k, p in own.items() if p.default is not p.empty}
        self.defaults |= {k: v for k, v in given.items() if k not in strategies}
        for key, parameter in own.items():
            if key in given or (parameter.annotation is parameter.empty and key in self.defaults):
                continue
            hint = typing.get_type_hints(self._scenario, include_extras=True).get(key)
            found = [part for part in getattr(hint, "__metadata__", ()) if _is_strategy(part)]
            if found:
                strategies[key] = found[-1]
            elif key not in self.defaults:
                raise InputError(
                    f"{name} needs a value for {key}; give it a default, or a strategy as in "
                    f"{key}: Annotated[int, st.integers(0, 255)]"
                )

    @contextmanager
    def session(self) -> Iterator[None]:
        before, current.on_wait = current.on_wait, self._watchdog.step
        try:
            clocks = virtual_time._starting_at(time=_DATE, monotonic=_UPTIME, perf_counter=_UPTIME)
            with emulate(Bus()), clocks, self._watchdog.installed(), exits.intercepted():
                yield
        finally:
            current.on_wait = before

    def date_readings(self) -> int:
        return virtual_time._date_readings

    def another_date(self) -> AbstractContextManager[None]:
        return virtual_time._starting_at(time=_OTHER_DATE)

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._steps = max(self._steps, 10 * transfers)
        self._seconds = max(self._seconds, 5 * seconds)

    def prepare(
        self, bus: Bus, wires: tuple[str, ...], arguments: Mapping[str, Any], patient: bool
    ) -> Callable[[], Ending]:
        current.bus = bus
        current.links = host_links(bus, wires, ft232h.pin_number) if wires else {}
        journal_of(bus).listeners.append(partial(self._watchdog.on_transfer, bus))
        call = partial(self._scenario, *[bus][: self._takes_bus], **arguments)
        if self._two_stage is False:
            return partial(self._guarded, call, bus, patient)
        # A scenario that returns a function has only set the stage for that.
        first = self._guarded(call, bus, patient)
        if first.kind == "success" and self._two_stage is None:
            self._two_stage = inspect.isroutine(first.result) or isinstance(first.result, partial)
            if not self._two_stage:
                raise StartAgain
        if first.kind != "success":
            if self._two_stage is None:
                self._two_stage = False
                raise StartAgain
            return lambda: first
        return partial(self._guarded, first.result, bus, patient)

    def calling_line(self, call: Callable[[], Ending]) -> Line | None:
        line = super().calling_line(call)
        if self._handlers:
            self._handlers.start()
        return line

    def handler_in(self, run: Callable[[], object]) -> Line | None:
        self._handlers = handlers = HandlerTrace()
        try:
            run()
        finally:
            handlers.stop()
            self._handlers = None
        return handlers.line

    def describe(self) -> dict[str, Any]:
        file = getattr(getattr(self._scenario, "__code__", None), "co_filename", "")
        return {"scenario": f"{file and relative(file)}:{self._name}"}

    def _guarded(self, call: Callable[[], Any], bus: Bus, patient: bool) -> Ending:
        """A thread that hangs or crashes does so for the whole call; its errors reach nobody."""
        exits.begin_call()
        try:
            ending = self._watched(call, bus, patient)
        finally:
            hard_exit = exits.end_call()
        if hard_exit:
            return self._classify(hard_exit)
        if self._watchdog.thread_hang:
            return self._classify(self._watchdog.thread_hang)
        others = map(self._classify, self._watchdog.thread_errors)
        crashes = (other for other in others if other.kind == "crash" and not other.deliberate)
        return next(crashes, ending) if ending.kind == "success" else ending

    def _watched(self, call: Callable[[], Any], bus: Bus, patient: bool) -> Ending:
        steps = self._steps + (PATIENT_STEPS if patient else QUICK_STEPS)
        seconds = self._seconds + (self._timeout if patient else min(self._timeout, 0.2))
        try:
            try:
                self._watchdog.arm(bus, steps, seconds)
                # A generator has its own exception state, which stopping a hang may leave in use.
                return Ending("success", "returned", next(call() for _ in "."))
            finally:
                self._watchdog.disarm()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return self._classify(error)

    def _classify(self, error: BaseException) -> Ending:
        name = type(error).__name__
        if isinstance(error, SystemExit | exits.Abort):
            return _exit(error)
        if isinstance(error, (OSError, *self._raises)):
            return Ending("error", f"raised {name}", error)
        frames = list(traceback.walk_tb(error.__traceback__))
        line = driver_line(reversed(frames))
        if isinstance(error, Hang):
            samples = [] if error is self._watchdog.thread_hang else self._watchdog.samples
            line = stuck_loop([*samples, frames[::-1]]) or line
            inside = f", in {line.function}()" if line else ""
            text = f"did not stop within its budget of {error}{inside}"
            hint = _DATETIME_HINT * any(_uses_datetime(frame) for frame, _ in frames)
            return Ending("hang", text, line=line, hint=hint)
        text = f"raised {name}: {str(error).partition(chr(10))[0][:200]}".rstrip(": ")
        own = getattr(self._scenario, "__code__", None)
        if isinstance(error, AssertionError) and own and _within(frames[-1][0].f_code, own):
            return Ending("invariant", text, line=line)
        assertion = isinstance(error, AssertionError)
        beside = bool(own and line and line.file == own.co_filename)  # A check of the scenario's.
        deliberate = _raised_on_purpose(error) and not (assertion and beside)
        if deliberate and _caused_by_the_bus(error):
            return Ending("error", text, error)
        foreign = any(words in text for words in _TOO_WIDE) and _is_micropython(frames)
        hint = _CPYTHON_HINT * foreign
        return Ending(
            "crash", text, error, line, deliberate, hint=hint, assertion=assertion, foreign=foreign
        )


def _exit(error: SystemExit | exits.Abort) -> Ending:
    line = driver_line(reversed(list(traceback.walk_tb(error.__traceback__))))
    if isinstance(error, exits.Abort):
        return Ending("crash", "called os.abort()", line=line)
    text = f"exited with {error.code or 0}"
    return Ending("error" if error.code else "success", text, line=line, exited=True)


def _is_micropython(frames: list[tuple[FrameType, int]]) -> bool:
    for frame, _ in frames:
        values = [*frame.f_globals.values(), *frame.f_locals.values()]
        values += getattr(frame.f_locals.get("self"), "__dict__", {}).values()
        names = {*frame.f_code.co_names, *frame.f_globals}
        if names & {"machine", "utime"} or any(isinstance(v, MicroPythonI2C) for v in values):
            return True
    return False


def _uses_datetime(frame: FrameType) -> bool:
    ours = driver_line([(frame, 0)]) is None
    return not ours and not {"datetime", "now", "utcnow"}.isdisjoint(frame.f_code.co_names)


def _is_strategy(value: object) -> bool:
    return any(base.__name__ == "SearchStrategy" for base in type(value).__mro__)


def _within(code: Any, outer: Any) -> bool:
    return code is outer or any(
        _within(code, c) for c in outer.co_consts if hasattr(c, "co_consts")
    )


def _raised_on_purpose(error: BaseException) -> bool:
    tip = error.__traceback__
    while tip and tip.tb_next:
        tip = tip.tb_next
    package = tip.tb_frame.f_globals.get("__name__", "").partition(".")[0] if tip else ""
    if tip is None or package == "i2clab" or package in sys.stdlib_module_names:
        return False
    return dis.opname[tip.tb_frame.f_code.co_code[tip.tb_lasti]] == "RAISE_VARARGS"


def _caused_by_the_bus(error: BaseException | None) -> bool:
    for _ in range(20):
        error = error and (error.__cause__ or error.__context__)
        if isinstance(error, OSError):
            return True
    return False
