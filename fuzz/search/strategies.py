"""The random search: Hypothesis draws combinations of faults, arguments and starting states."""

import math
import random
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import hypothesis
from hypothesis import configuration
from hypothesis import strategies as st
from hypothesis.errors import Flaky, NoSuchExample, Unsatisfiable

from i2clab.emulator.chip.device import Device
from i2clab.fuzz.faults import HIDDEN, STALL, VISIBLE, WITH_VALUE, Fault
from i2clab.fuzz.inputs import free_pins, quantities, write_step
from i2clab.fuzz.search.points import points
from i2clab.fuzz.traffic import valid_writes
from i2clab.protocols.transfer import Transfer

T = TypeVar("T")
MAX_FAULTS, MAX_START_STEPS, _STEPS_IN_A_RANGE = 4, 4, 500


class Burst(NamedTuple):
    """A fault that is not yet tied to a run, with repeats to outlast a driver's retries."""

    kind: str
    point: int
    later: int
    repeats: int
    value: int

    def faults(self, clean: Sequence[Transfer]) -> list[Fault]:
        places = list(points(clean))
        if not places:
            return []
        transfer, byte, _ = places[self.point % len(places)]
        value = self.value if self.kind in WITH_VALUE else None
        byte = 0 if self.kind in ("reset", STALL) else byte
        first = Fault(self.kind, transfer + self.later, byte, value)
        return [replace(first, transfer=first.transfer + n) for n in range(self.repeats)]


class Example(NamedTuple):
    bursts: list[Burst]
    arguments: dict[str, Any]
    start: list[str]


def examples(
    arguments: Mapping[str, Any], chips: Sequence[Device], point_count: int, hidden: bool
) -> st.SearchStrategy[Example]:
    burst = st.builds(
        Burst,
        st.sampled_from([*VISIBLE, *["nack"] * 3, STALL, *(HIDDEN if hidden else ())]),
        st.integers(0, max(point_count, 1) + 3),
        st.sampled_from([0, 0, 0, 1, 2, 3]),
        st.sampled_from([1, 1, 1, 2, 3, 5]),
        st.integers(0, 255),
    )
    settings = st.one_of([setting for chip in chips for setting in _settings(chip, chips)])
    start: st.SearchStrategy[list[str]] = st.just([])
    if not settings.is_empty:
        start |= st.lists(settings, max_size=MAX_START_STEPS)
    bursts = st.lists(burst, max_size=MAX_FAULTS, min_size=0 if arguments else 1)
    return st.builds(Example, bursts, st.fixed_dictionaries(dict(arguments)), start)


def _settings(chip: Device, chips: Sequence[Device]) -> Iterator[st.SearchStrategy[str]]:
    if chip._bus_address is None or sum(str(other) == str(chip) for other in chips) > 1:
        return
    yield valid_writes(chip).map(partial(write_step, chip._bus_address))
    if inputs := free_pins(chip, chips):
        yield st.sampled_from([f"{chip}.{p.name}={'low' if p.idle else 'high'}" for p in inputs])
    for option in quantities(chip):
        grain = 2.0 ** math.floor(math.log2((option.high - option.low) / _STEPS_IN_A_RANGE))
        steps = st.integers(math.ceil(option.low / grain), math.floor(option.high / grain))
        yield steps.map(partial(_setting, f"{chip}.{option.name}", grain))


def _setting(place: str, grain: float, steps: int) -> str:
    return f"{place}={steps * grain:.10g}"


class Enough(BaseException):
    """Ends a search whose time is up."""


def find(
    strategy: st.SearchStrategy[T], wanted: Callable[[T], bool], count: int, seed: str
) -> T | None:
    """The simplest of up to ``count`` examples that is wanted. The same seed gives the same one."""
    best: list[T] = []

    def condition(example: T) -> bool:
        if found := wanted(example):
            best[:] = [example]
        return found

    settings = hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=count,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    try:
        with _scratch_home():
            return hypothesis.find(
                strategy, condition, settings=settings, random=random.Random(seed)
            )
    except (NoSuchExample, Unsatisfiable, Flaky, Enough):
        return best[0] if best else None


@contextmanager
def _scratch_home() -> Iterator[None]:
    """Keep Hypothesis's caches out of the user's folder."""
    before = vars(configuration).get("__hypothesis_home_directory")
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(before)


def simplest(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return find(st.fixed_dictionaries(dict(arguments)), lambda _: True, 50, "") or {}
