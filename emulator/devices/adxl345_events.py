"""The events that the ADXL345 finds: activity, inactivity, taps and free fall."""

from i2clab.emulator.chip.families.motion_sensor import MotionSensor
from i2clab.emulator.chip.families.sampling import (
    Debounce,
    SampleClock,
    Tap,
    TapDetector,
    Vector,
    beyond,
    difference,
)
from i2clab.protocols.motion import AXES

DETECTOR_HZ = 1600
"""Taps, activity and free fall are found before decimation. One sample is one step of DUR."""


class EventDetector:
    """Keeps ACT_TAP_STATUS of a ``chip``, given the clocks of its ``output`` and ``detector``."""

    def __init__(self, chip: MotionSensor, output: SampleClock, detector: SampleClock) -> None:
        self._chip, self._output = chip, output
        self._taps = TapDetector(detector)
        self._still, self._falling = Debounce(output), Debounce(detector)
        self.pending: set[str] = set()
        """The events since INT_SOURCE was read, named as they are there."""
        self._references: dict[str, Vector] = {}
        self._awaits_activity = self._single_tap_pending = False

    @property
    def asleep(self) -> bool:
        """Whether the driver or inactivity has put the chip to sleep."""
        chip = self._chip
        return bool(chip["POWER_CTL.sleep"] or chip["ACT_TAP_STATUS.asleep"])

    def configure(self) -> None:
        """Drop the state of each function that the settings have turned off."""
        chip = self._chip
        measuring = chip["POWER_CTL.measure"]
        if not (measuring and self._linked()):
            self._awaits_activity = False
        if not (measuring and chip["POWER_CTL.link"] and chip["POWER_CTL.auto_sleep"]):
            chip["ACT_TAP_STATUS.asleep"] = False
        if not (measuring and chip["INT_ENABLE.activity"]):
            self._references.pop("act", None)

    def _linked(self) -> bool:
        chip = self._chip
        both = chip["INT_ENABLE.activity"] and chip["INT_ENABLE.inactivity"]
        return bool(chip["POWER_CTL.link"] and both)

    def detect(self, sensed: Vector) -> None:
        """Look for activity, taps and free fall in a sample that is ``sensed``."""
        chip = self._chip
        if chip["INT_ENABLE.activity"] and (self._awaits_activity or not self._linked()):
            self._detect_activity(sensed)
        if self.asleep:
            return
        self._detect_taps(sensed)
        falling = chip["INT_ENABLE.free_fall"] and not beyond(
            sensed, chip.get_quantity("THRESH_FF")
        )
        if self._falling.lasted(falling, self._samples_in("TIME_FF")):
            self.pending.add("free_fall")

    def _detect_activity(self, sensed: Vector) -> None:
        chip = self._chip
        if over := self._moving_axes("act", sensed):
            self.pending.add("activity")
            self._name_axis("act", next(iter(over)))
            if self._linked() or chip["ACT_TAP_STATUS.asleep"]:
                self._awaits_activity = chip["ACT_TAP_STATUS.asleep"] = False
                self._references.clear()
                chip.reconfigure()

    def detect_inactivity(self, sensed: Vector) -> None:
        """Look for inactivity in what is ``sensed`` at the output's rate."""
        chip = self._chip
        its_turn = not (self._linked() and (self._awaits_activity or "activity" in self.pending))
        still = False
        if its_turn and chip["INT_ENABLE.inactivity"] and self._axes("ACT_INACT_CTL.inact"):
            still = not self._moving_axes("inact", sensed)
            if not still and chip["ACT_INACT_CTL.inact_ac"]:
                self._references["inact"] = sensed
                self._output.step()
        if self._still.lasted(still, round(chip["TIME_INACT"] * self._output.hz)):
            self.pending.add("inactivity")
            if chip["POWER_CTL.link"]:
                self._awaits_activity = True
                chip["ACT_TAP_STATUS.asleep"] = chip["POWER_CTL.auto_sleep"]
                self._still.lasted(False, 0)
                self._references["act"] = sensed
                chip.reconfigure()

    def _moving_axes(self, function: str, sensed: Vector) -> dict[str, float]:
        chip = self._chip
        if chip[f"ACT_INACT_CTL.{function}_ac"]:
            sensed = difference(sensed, self._references.setdefault(function, sensed))
        threshold = chip.get_quantity(f"THRESH_{function.upper()}")
        return beyond(sensed, threshold, self._axes(f"ACT_INACT_CTL.{function}"))

    def _detect_taps(self, sensed: Vector) -> None:
        chip = self._chip
        over = beyond(sensed, chip.get_quantity("THRESH_TAP"), self._axes("TAP_AXES.tap"))
        limit, latency = self._samples_in("DUR"), self._samples_in("LATENT")
        window = self._samples_in("WINDOW") if latency and chip["INT_ENABLE.double_tap"] else 0
        tap = self._taps.update(over, limit, latency, window, chip["TAP_AXES.suppress"])
        if tap and (chip["INT_ENABLE.single_tap"] or chip["INT_ENABLE.double_tap"]):
            self._name_axis("tap", self._taps.axis)
        if tap is Tap.DOUBLE:
            self.pending.add("double_tap")
        elif tap is Tap.SINGLE:
            self._single_tap_pending = chip["INT_ENABLE.single_tap"]
        if self._single_tap_pending and not self._taps.awaits_second(limit):
            self._single_tap_pending = False
            self.pending.add("single_tap")

    def _axes(self, prefix: str) -> list[str]:
        return [axis for axis in AXES if self._chip[f"{prefix}_{axis}"]]

    def _name_axis(self, function: str, first: str) -> None:
        for axis in AXES:
            self._chip[f"ACT_TAP_STATUS.{function}_{axis}"] = axis == first

    def _samples_in(self, register: str) -> int:
        return round(float(self._chip.get_quantity(register)) * DETECTOR_HZ / 1000)
