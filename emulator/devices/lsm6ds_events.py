"""The LSM6DS3's accelerometer filter, and the events that it finds, as AN4650 describes them."""

import math

from i2clab.emulator.chip.families.motion_sensor import MotionSensor
from i2clab.emulator.chip.families.sampling import (
    Debounce,
    HighPass,
    SampleClock,
    Tap,
    TapDetector,
    Vector,
    beyond,
    orientation,
)
from i2clab.protocols.motion import AXES

WAKE_UP_STEPS, TAP_STEPS = 64, 32
"""Into how many steps each threshold divides the range."""
RATE_TO_CUTOFF = {1: 100, 2: 9, 3: 400}
"""From Table 68, where 0 is the slope filter."""

_FLAGS = {
    "wu": "WAKE_UP_SRC.wu_ia",
    "ff": "WAKE_UP_SRC.ff_ia",
    "single_tap": "TAP_SRC.single_tap",
    "double_tap": "TAP_SRC.double_tap",
    "six_d": "D6D_SRC.d6d_ia",
}


class EventDetector:
    """Keeps the registers WAKE_UP_SRC, TAP_SRC and D6D_SRC of a ``chip``."""

    def __init__(self, chip: MotionSensor, clock: SampleClock) -> None:
        self._chip, self._clock = chip, clock
        self._slope, self._high_pass = HighPass(clock), HighPass(clock)
        self._taps = TapDetector(clock)
        self._moving, self._still, self._falling = Debounce(clock), Debounce(clock), Debounce(clock)
        self._tap_ends = 0
        self._zone = self._zone_before = ""
        self._sleep_changed = False

    @property
    def asleep(self) -> bool:
        """Whether inactivity has slowed the accelerometer down."""
        return bool(self._chip["WAKE_UP_SRC.sleep_state_ia"])

    def is_routed(self, routing: str) -> bool:
        """Return whether the register ``routing`` sends a present event to its pin."""
        chip = self._chip
        if self._sleep_changed and chip[f"{routing}.inact_state"]:
            return True
        return any(chip[flag] and chip[f"{routing}.{event}"] for event, flag in _FLAGS.items())

    def update(self, sample: Vector) -> Vector:
        """Take a ``sample``, and return what goes to the output registers."""
        chip = self._chip
        slope, filtered = self._filter(
            sample, chip["TAP_CFG.slope_fds"] or chip["CTRL10_C.func_en"]
        )
        self._detect(sample, slope, filtered if chip["TAP_CFG.slope_fds"] else slope)
        self._detect_sleep(chip["WAKE_UP_THS.inactivity"] and not self._moving_axes(slope))
        is_filtered = chip["CTRL8_XL.hp_slope_xl_en"] and not chip["CTRL8_XL.lpf2_xl_en"]
        return filtered if is_filtered else sample

    def _filter(self, sample: Vector, high_pass_on: bool) -> tuple[Vector, Vector]:
        """The slope, and the output of the filter that CTRL8_XL chooses."""
        slope, cut_off = self._slope.slope(sample), self._chip["CTRL8_XL.hpcf_xl"]
        if high_pass_on and cut_off:
            return slope, self._high_pass.filter(sample, RATE_TO_CUTOFF[cut_off])
        self._high_pass.reset(sample)
        return slope, slope

    def _detect(self, sample: Vector, slope: Vector, motion: Vector) -> None:
        self._detect_wake_up(self._moving_axes(motion))
        self._detect_free_fall(sample)
        self._detect_taps(slope, self._threshold("TAP_THS_6D.tap_ths", TAP_STEPS))
        self._detect_orientation(sample)

    def _threshold(self, field: str, steps: int) -> float:
        return float(self._chip[field] * self._chip.get_quantity("CTRL1_XL.fs_xl") / steps)

    def _moving_axes(self, motion: Vector) -> dict[str, float]:
        return beyond(motion, self._threshold("WAKE_UP_THS.wk_ths", WAKE_UP_STEPS))

    def on_read(self, name: str) -> None:
        """The register ``name`` has been read, which ends the events that are latched in it."""
        chip = self._chip
        if not chip["TAP_CFG.lir"]:
            return
        if name == "WAKE_UP_SRC":
            chip.set_flags(name, ["sleep_state_ia"] if self.asleep else [])
        elif name == "TAP_SRC":
            chip[name] = 0
        elif name == "D6D_SRC":
            chip["D6D_SRC.d6d_ia"] = False

    def _is_latched(self, event: str) -> bool:
        """Only an event that goes to a pin is latched, and a single tap as if it were double."""
        chip, route = self._chip, event.replace("single", "double")
        routed = chip[f"MD1_CFG.{route}"] or chip[f"MD2_CFG.{route}"]
        return bool(routed and chip["TAP_CFG.lir"] and chip[_FLAGS[event]])

    def _detect_wake_up(self, over: dict[str, float]) -> None:
        chip = self._chip
        awake = self._moving.lasted(bool(over), chip["WAKE_UP_DUR.wake_dur"])
        if awake or not self._is_latched("wu"):
            chip["WAKE_UP_SRC.wu_ia"] = awake
            for axis in AXES:
                chip[f"WAKE_UP_SRC.{axis}_wu"] = awake and axis in over

    def _detect_sleep(self, still: bool) -> None:
        chip = self._chip
        duration = chip.get_quantity("WAKE_UP_DUR.sleep_dur")
        asleep = self._still.lasted(still, duration)
        self._sleep_changed = asleep != self.asleep
        if self._sleep_changed:
            chip["WAKE_UP_SRC.sleep_state_ia"] = asleep
            chip.reconfigure()

    def _detect_free_fall(self, sample: Vector) -> None:
        chip = self._chip
        duration = chip["WAKE_UP_DUR.ff_dur5"] << 5 | chip["FREE_FALL.ff_dur"]
        weightless = not beyond(sample, chip.get_quantity("FREE_FALL.ff_ths"))
        falling = self._falling.lasted(weightless, duration)
        chip["WAKE_UP_SRC.ff_ia"] = falling or self._is_latched("ff")

    def _detect_taps(self, slope: Vector, threshold: float) -> None:
        chip = self._chip
        doubles = chip["WAKE_UP_THS.single_double_tap"]
        latched = self._is_latched("double_tap" if doubles else "single_tap")
        if not latched and self._clock.reached(self._tap_ends):
            chip["TAP_SRC"] = 0
        axes = [axis for axis in AXES if chip[f"TAP_CFG.tap_{axis}_en"]]
        if not axes:
            return
        shock, quiet, gap = (chip.get_quantity(f"INT_DUR2.{n}") for n in ("shock", "quiet", "dur"))
        tap = self._taps.update(beyond(slope, threshold, axes), shock, quiet, gap if doubles else 0)
        if tap and not latched:
            kind = "double_tap" if tap is Tap.DOUBLE else "single_tap"
            chip.set_flags("TAP_SRC", ["tap_ia", kind, f"{self._taps.axis}_tap"])
            chip["TAP_SRC.tap_sign"] = self._taps.negative
            self._tap_ends = self._clock.count + quiet
            self._clock.step()

    def _detect_orientation(self, sample: Vector) -> None:
        chip = self._chip
        threshold = math.sin(math.radians(chip.get_quantity("TAP_THS_6D.sixd_ths")))
        zone = orientation(sample, threshold, chip["TAP_THS_6D.d4d_en"])
        before, self._zone_before = self._zone_before, zone
        if zone != before:
            self._clock.step()  # A position counts from its second sample.
        if zone and zone == before and zone != self._zone:
            self._zone = zone
            chip.set_flags("D6D_SRC", ["d6d_ia", zone])
            self._clock.step()
        elif not self._is_latched("six_d"):
            chip["D6D_SRC.d6d_ia"] = False


class GatedEventDetector(EventDetector):
    """That of the LSM6DS3TR-C, which finds nothing until its interrupts are enabled (AN5130, 5)."""

    def __init__(self, chip: MotionSensor, clock: SampleClock) -> None:
        super().__init__(chip, clock)
        self._slope.reset((0, 0, 0))  # So the very first sample may wake it up (5.3).

    def update(self, sample: Vector) -> Vector:
        chip = self._chip
        slope, filtered = self._filter(sample, high_pass_on=True)
        motion = filtered if chip["TAP_CFG.slope_fds"] else slope
        if enabled := chip["TAP_CFG.interrupts_enable"]:
            self._detect(sample, slope, motion)
        else:
            chip["TAP_SRC"] = chip["D6D_SRC.d6d_ia"] = 0
            chip.set_flags("WAKE_UP_SRC", ["sleep_state_ia"] if self.asleep else [])
        may_sleep = enabled and chip["TAP_CFG.inact_en"] != "off"
        self._detect_sleep(may_sleep and not self._moving_axes(motion))
        return filtered if chip["CTRL8_XL.hp_slope_xl_en"] else sample
