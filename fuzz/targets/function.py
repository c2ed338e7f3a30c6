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
from typing import Any, ClassVar, Self

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.ftdi import ft232h
from i2clab.emulator.ports.python import current, virtual_time
from i2clab.emulator.ports.python.micropython import MicroPythonI2C
from i2clab.emulator.ports.python.patching import emulate
from i2clab.emulator.ports.wiring import host_links
from i2clab.fuzz.feedback.python import PythonFeedback
from i2clab.fuzz.targets import exits
from i2clab.fuzz.targets.handlers import HandlerTrace
from i2clab.fuzz.targets.lines import Line, calling_line, driver_line, relative
from i2clab.fuzz.targets.loops import stuck_loop
from i2clab.fuzz.targets.outcome import Outcome, RunStatus, Trait
from i2clab.fuzz.targets.target import CallSetup, DriverCall, FuzzTarget, Reproducer
from i2clab.fuzz.targets.watchdog import Hang, HangGuard
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.transfer import Transfer

QUICK_STEPS, FULL_STEPS, QUICK_SECONDS = 300, 100_000, 0.2
_STEP_MARGIN, _TIME_MARGIN = 10, 5
"""A run also gets this many times what the clean run took."""
_SHOWN_LENGTH, _MAX_CAUSES = 200, 20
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


class FunctionTarget(FuzzTarget):
    stored: ClassVar = {"scenario": str}
    path_keys = ("scenario",)
    in_process = True

    def __init__(
        self,
        scenario: Callable[..., Any],
        arguments: Mapping[str, Any],
        raises: Any,
        timeout: float,
    ) -> None:
        kinds = tuple(raises) if isinstance(raises, tuple | list) else (raises,)
        if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in kinds):
            raise InputError(f"raises={raises!r} is no exception class; give one, or a tuple")
        self._scenario = scenario
        self._raises: tuple[type[BaseException], ...] = kinds
        self._timeout = timeout
        self._guard = HangGuard()
        self._steps, self._seconds = 0, 0.0
        self._two_stage: bool | None = None
        self._handlers: HandlerTrace | None = None
        self._feedback = PythonFeedback(scenario)
        self._read_signature(arguments)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """The command has loaded the function and the exceptions."""
        arguments = options.get("arguments", {})
        return cls(options["scenario"], arguments, options["raises"], options["timeout"])

    def describe(self) -> dict[str, Any]:
        file = getattr(getattr(self._scenario, "__code__", None), "co_filename", "")
        raises = [kind.__name__ for kind in self._raises]
        return {"scenario": f"{file and relative(file)}:{self._name}", "raises": raises}

    def reproducer(self, bug: Reproducer) -> list[str]:
        """A pytest test, to put beside the function."""
        names = ", ".join(kind.__name__ for kind in self._raises)
        call = ", ".join([self._name, *bug.arguments, *([f"raises=({names},)"] if names else [])])
        return [
            f"def test_{bug.verdict.replace('-', '_')}():",
            "    from i2clab import fuzz_driver",
            f"    fuzz_driver({call}).check({'strict=True' if bug.strict else ''})",
        ]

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
        before, current.on_wait = current.on_wait, self._guard.step
        try:
            clocks = virtual_time._starting_at(time=_DATE, monotonic=_UPTIME, perf_counter=_UPTIME)
            with emulate(Bus()), clocks, self._guard.installed(), exits.intercepted():
                yield
        finally:
            current.on_wait = before

    def date_readings(self) -> int:
        return virtual_time._date_readings

    def another_date(self) -> AbstractContextManager[None]:
        return virtual_time._starting_at(time=_OTHER_DATE)

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._steps = max(self._steps, _STEP_MARGIN * transfers)
        self._seconds = max(self._seconds, _TIME_MARGIN * seconds)

    def prepare(self, setup: CallSetup) -> DriverCall:
        new_bus, wires, arguments, full_timeout = setup
        current.bus = bus = new_bus()
        current.links = host_links(bus, wires, ft232h.pin_number) if wires else {}
        journal_of(bus).listeners.append(partial(self._guard.on_transfer, bus))
        call = partial(self._scenario, *([bus] if self._takes_bus else []), **arguments)
        guarded = self._guarded
        if self.measures_coverage:
            self._feedback.recorder.clear()
            journal_of(bus).listeners.append(self._tell_feedback)
            guarded = self._measured
        if self._two_stage is not False:  # A scenario that returns a function only sets that up.
            first = guarded(call, bus, full_timeout)
            succeeded = first.status is RunStatus.SUCCESS
            # A search for a chip measures, and has many runs that fail before one can tell.
            if self._two_stage is None and (succeeded or not self.measures_coverage):
                is_function = inspect.isroutine(first.result) or isinstance(first.result, partial)
                self._two_stage = succeeded and is_function
            if self._two_stage is False:
                return self.prepare(setup)
            if not succeeded:
                return DriverCall(bus, lambda: first)
            call = first.result
        return DriverCall(bus, partial(guarded, call, bus, full_timeout), self._on_fault)

    def watch_more(self) -> bool:
        return self._feedback.watch_more()

    def _tell_feedback(self, event: object) -> None:
        if isinstance(event, Transfer):
            self._feedback.on_transfer()

    def _on_fault(self) -> Line | None:
        if self._handlers:
            self._handlers.start()
        return calling_line()

    def handler_in(self, run: Callable[[], object]) -> Line | None:
        self._handlers = handlers = HandlerTrace()
        try:
            run()
        finally:
            handlers.stop()
            self._handlers = None
        return handlers.line

    def _measured(self, call: Callable[[], Any], bus: Bus, full_timeout: bool) -> Outcome:
        outcome = self._feedback.call(partial(self._guarded, call, bus, full_timeout))
        recorder = self._feedback.recorder
        return outcome._replace(
            coverage=frozenset(recorder.lines), comparisons=recorder.comparisons()
        )

    def _guarded(self, call: Callable[[], Any], bus: Bus, full_timeout: bool) -> Outcome:
        """A thread that hangs or crashes does so for the whole call; its errors reach nobody."""
        exits.begin_call()
        try:
            outcome = self._watched(call, bus, full_timeout)
        finally:
            hard_exit = exits.end_call()
        if hard_exit:
            return self._classify(hard_exit)
        if self._guard.thread_hang:
            return self._classify(self._guard.thread_hang)
        others = map(self._classify, self._guard.thread_errors)
        crashes = (other for other in others if other.is_accident)
        return next(crashes, outcome) if outcome.status is RunStatus.SUCCESS else outcome

    def _watched(self, call: Callable[[], Any], bus: Bus, full_timeout: bool) -> Outcome:
        steps = self._steps + (FULL_STEPS if full_timeout else QUICK_STEPS)
        seconds = self._seconds + (
            self._timeout if full_timeout else min(self._timeout, QUICK_SECONDS)
        )
        try:
            try:
                self._guard.arm(bus, steps, seconds)
                # A generator has its own exception state, which stopping a hang may leave in use.
                return Outcome(RunStatus.SUCCESS, "returned", next(call() for _ in "."))
            finally:
                self._guard.disarm()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return self._classify(error)

    def _classify(self, error: BaseException) -> Outcome:
        name = type(error).__name__
        if isinstance(error, SystemExit | exits.Abort):
            return _exit(error)
        if isinstance(error, (OSError, *self._raises)):
            # Its traceback leads back to the run, and such a circle is slow to free.
            return Outcome(RunStatus.ERROR, f"raised {name}", error.with_traceback(None))
        frames = list(traceback.walk_tb(error.__traceback__))
        line = driver_line(reversed(frames))
        if isinstance(error, Hang):
            samples = [] if error is self._guard.thread_hang else self._guard.samples
            # Its traceback may end at a `with` or `finally` that it has passed on the way out.
            line = stuck_loop(samples or [frames[::-1]]) or line
            inside = f", in {line.function}()" if line else ""
            text = f"did not stop within its budget of {error}{inside}"
            hint = _DATETIME_HINT if any(_uses_datetime(frame) for frame, _ in frames) else ""
            return Outcome(RunStatus.HANG, text, line=line, hint=hint)
        first_line = str(error).partition("\n")[0]
        text = f"raised {name}: {first_line[:_SHOWN_LENGTH]}".rstrip(": ")
        own = getattr(self._scenario, "__code__", None)
        if isinstance(error, AssertionError) and own and _within(frames[-1][0].f_code, own):
            return Outcome(RunStatus.FAILED_CHECK, text, line=line)
        assertion = isinstance(error, AssertionError)
        beside = bool(own and line and line.file == own.co_filename)  # A check of the scenario's.
        deliberate = _raised_on_purpose(error) and not (assertion and beside)
        if deliberate and _caused_by_the_bus(error):
            return Outcome(RunStatus.ERROR, text, error)
        crash = crash_by(text, line, deliberate, assertion, partial(_is_micropython, frames))
        return crash._replace(result=error)


def crash_by(
    text: str, line: Line | None, on_purpose: bool, assertion: bool, micropython: Callable[[], bool]
) -> Outcome:
    """The crash that an exception is, whether it leaves a function or a Python command."""
    traits = Trait.ON_PURPOSE if on_purpose else Trait.NONE
    traits |= Trait.ASSERTION if assertion else Trait.NONE
    crash = Outcome(RunStatus.CRASH, text, line=line, traits=traits)
    if any(words in text for words in _TOO_WIDE) and micropython():
        return crash._replace(hint=_CPYTHON_HINT, traits=traits | Trait.EXCUSED)
    return crash


def _exit(error: SystemExit | exits.Abort) -> Outcome:
    line = driver_line(reversed(list(traceback.walk_tb(error.__traceback__))))
    if isinstance(error, exits.Abort):
        return Outcome(RunStatus.CRASH, "called os.abort()", line=line)
    text = f"exited with {error.code or 0}"
    status = RunStatus.ERROR if error.code else RunStatus.SUCCESS
    return Outcome(status, text, line=line, traits=Trait.EXITED)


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
    for _ in range(_MAX_CAUSES):
        error = error and (error.__cause__ or error.__context__)
        if isinstance(error, OSError):
            return True
    return False
