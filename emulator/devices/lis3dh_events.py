"""The events that the LIS3DH finds: thresholds, orientations and clicks."""

from i2clab.emulator.chip.families.motion_sensor import MotionSensor
from i2clab.emulator.chip.families.sampling import (
    Debounce,
    SampleClock,
    Tap,
    TapDetector,
    Vector,
    beyond,
    orientation,
)
from i2clab.protocols.motion import AXES

G_PER_THRESHOLD = (0.016, 0.032, 0.062, 0.186)
CLICK_STEPS = 128
"""Into how many steps the click threshold divides the range."""


def threshold_step(chip: MotionSensor) -> float:
    """Return the g in one count of a threshold or the reference, in the range of this ``chip``."""
    return G_PER_THRESHOLD[int(chip["CTRL_REG4.fs"])]


class InterruptGenerator:
    """Keeps INT1_SRC or INT2_SRC of a ``chip``, as its ``number`` says."""

    def __init__(self, chip: MotionSensor, clock: SampleClock, number: int) -> None:
        self._chip, self._clock, self.number = chip, clock, number
        self._config, self._source = f"INT{number}_CFG", f"INT{number}_SRC"
        self._duration = Debounce(clock)
        self._zone = ""

    def update(self, sample: Vector) -> bool:
        """Take a ``sample``, and return whether the event is there."""
        chip, config = self._chip, self._config
        seen = self._zones(sample) if chip[config] else set()
        active = self._duration.lasted(
            self._is_met(seen), chip[f"INT{self.number}_DURATION.samples"]
        )
        if chip[f"{config}.six_d"] and not chip[f"{config}.aoi"]:
            active = self._has_moved("".join(seen) if active else "")
        if not (chip[f"{self._source}.ia"] and self._latches()):
            chip.set_flags(self._source, seen | {"ia"} if active else seen)
        return active

    def on_read(self, name: str) -> None:
        """The register ``name`` has been read, which ends an event that is latched in it."""
        if name == self._source and self._latches():
            self._chip[f"{name}.ia"] = False

    def _latches(self) -> bool:
        return bool(self._chip[f"CTRL_REG5.lir_int{self.number}"])

    def _zones(self, sample: Vector) -> set[str]:
        """The flags that a sample gives, such as ``zh``."""
        chip = self._chip
        threshold = chip[f"INT{self.number}_THS.ths"] * threshold_step(chip)
        if chip[f"{self._config}.six_d"]:
            return {orientation(sample, threshold, chip[f"CTRL_REG5.d4d_int{self.number}"])} - {""}
        over = beyond(sample, threshold)
        return {axis + ("h" if axis in over else "l") for axis in AXES}

    def _is_met(self, seen: set[str]) -> bool:
        if not seen:
            return False
        chip, config = self._chip, self._config
        enabled = {axis + side for axis in AXES for side in "hl" if chip[f"{config}.{axis}{side}"]}
        needs_all = chip[f"{config}.aoi"] and not chip[f"{config}.six_d"]
        return bool(enabled & seen) and (enabled <= seen or not needs_all)

    def _has_moved(self, zone: str) -> bool:
        """Movement is reported for one sample, as the chip comes into a zone."""
        before, self._zone = self._zone, zone
        if zone != before:
            self._clock.step()
        return zone not in ("", before)


class ClickDetector:
    """Keeps CLICK_SRC of a ``chip``."""

    def __init__(self, chip: MotionSensor, clock: SampleClock) -> None:
        self._chip, self._clock = chip, clock
        self._taps = TapDetector(clock)
        self._click_ends = 0

    def update(self, sample: Vector) -> None:
        """Take a ``sample``."""
        chip = self._chip
        if not chip["CLICK_THS.lir_click"] and self._clock.reached(self._click_ends):
            chip["CLICK_SRC"] = 0
        if not chip["CLICK_CFG"]:
            return
        single, double = ([a for a in AXES if chip[f"CLICK_CFG.{a}{kind}"]] for kind in "sd")
        threshold = chip["CLICK_THS.ths"] * chip.get_quantity("CTRL_REG4.fs") / CLICK_STEPS
        latency, window = chip["TIME_LATENCY"], chip["TIME_WINDOW"] if double else 0
        over = beyond(sample, threshold, single + double)
        click = self._taps.update(over, chip["TIME_LIMIT.samples"], latency, window)
        axis = self._taps.axis
        kinds = ["sclick"] if click and axis in single else []
        if click is Tap.DOUBLE and axis in double:
            kinds.append("dclick")
        if kinds:
            chip.set_flags("CLICK_SRC", ["ia", axis, *kinds])
            chip["CLICK_SRC.sign"] = self._taps.negative
            self._click_ends = self._clock.count + latency
            self._clock.step()

    def on_read(self, name: str) -> None:
        """The register ``name`` has been read, which ends a click that is latched in it."""
        if name == "CLICK_SRC" and self._chip["CLICK_THS.lir_click"]:
            self._chip[name] = 0
