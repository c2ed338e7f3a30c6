"""ST's LSM6DS3TR-C accelerometer and gyroscope."""

from collections.abc import Iterator
from typing import ClassVar

from i2clab.emulator.chip.families.sampling import SampleClock, Vector
from i2clab.emulator.devices.lsm6ds import LSM6DS, Design
from i2clab.emulator.devices.lsm6ds_events import GatedEventDetector
from i2clab.protocols import lsm6ds3trc as schema
from i2clab.protocols.lsm6ds3 import RATES_HZ
from i2clab.protocols.registers import Register

PULSE_NS = 75_000
_OFFSET_SIGNS = {"X_OFS_USR": 1, "Y_OFS_USR": 1, "Z_OFS_USR": -1}
"""From AN5130, 4.6."""
_EVENTS = ("inact_state", "single_tap", "wu", "ff", "double_tap", "six_d")


class LSM6DS3TRC(LSM6DS):
    """The LSM6DS3TR-C, a later accelerometer and gyroscope with the ID 0x6A.

    bus = Bus(LSM6DS3TRC(0x6A, temperature=50))
    bus.write(0x6A, b"\\x10\\x40")        # the accelerometer at 104 Hz
    bus.advance(0.02)
    bus.write_read(0x6A, b"\\x20", 2)     # b"\\x00\\x19"
    """

    linux = schema.LINUX
    start_up_time = schema.BOOT_SECONDS
    registers = schema.REGISTERS
    reserved_registers = schema.RESERVED
    undefined_at_reset = (schema.CTRL9_XL,)
    design = Design(
        counts_per_degree=256,
        fifo_words=2048,
        gyro_turn_on_seconds=0.070,
        timer_field="CTRL10_C.timer_en",
        stop_on_watermark_field="FIFO_CTRL4.stop_on_fth",
        fifo_temperature_field="FIFO_CTRL2.fifo_temp_en",
        detector=GatedEventDetector,
    )
    not_modelled: ClassVar = {
        **LSM6DS.not_modelled,
        "CTRL10_C.pedo_en": "no step is ever counted",
        "CTRL10_C.tilt_en": "no tilt is ever detected",
        "CTRL10_C.wrist_tilt_en": "no tilt is ever detected",
        "CTRL8_XL.hp_ref_mode": "the high-pass filter works as usual",
    }

    TOO_SOON = LSM6DS.TOO_SOON.at("AN5130, 5.7")

    def bad_settings(self) -> Iterator[str]:
        yield from super().bad_settings()
        if self[self.bank_field] not in (0, schema.BANK_A, schema.BANK_B):
            yield "FUNC_CFG_ACCESS names no bank; write 0x00, 0x80 or 0xA0"
        routed = any(self[f"MD{n}_CFG.{event}"] for n in "12" for event in _EVENTS)
        if routed and self.known("TAP_CFG") and not self["TAP_CFG.interrupts_enable"]:
            yield "an event is routed to a pin, but never detected; set TAP_CFG.interrupts_enable"

    def rates(self) -> tuple[float, float]:
        accel_hz, gyro_hz = super().rates()
        if accel_hz == schema.SLOWEST_HZ and not self["CTRL6_C.xl_hm_mode"]:
            accel_hz = RATES_HZ[1]
        if self["WAKE_UP_SRC.sleep_state_ia"] and self["TAP_CFG.inact_en"] != "gyro_on":
            gyro_hz = 0
        return accel_hz, gyro_hz

    def accel_counts(self, sample: Vector) -> Vector:
        weight = self.get_quantity("CTRL6_C.usr_off_w")
        offsets = (sign * self[name] * weight for name, sign in _OFFSET_SIGNS.items())
        return super().accel_counts([g + more for g, more in zip(sample, offsets, strict=True)])

    def signals_ready(self, result: Register, clock: SampleClock) -> bool:
        if self["DRDY_PULSE_CFG_G.drdy_pulsed"]:
            return self.now_ns < _pulse_end_ns(clock)
        return super().signals_ready(result, clock)

    def next_change_ns(self) -> int | None:
        change = super().next_change_ns()
        if self.is_stalled or self.in_replay or not self["DRDY_PULSE_CFG_G.drdy_pulsed"]:
            return change
        edges = [
            t for c in (self.accel_clock, self.gyro_clock) for t in (_pulse_end_ns(c), c.due_ns)
        ]
        return min((t for t in (change, *edges) if t and t > self.now_ns), default=None)


def _pulse_end_ns(clock: SampleClock) -> int:
    return clock.latest_ns + PULSE_NS if clock.count else 0
