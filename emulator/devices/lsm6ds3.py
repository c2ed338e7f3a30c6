"""ST's LSM6DS3 accelerometer and gyroscope."""

from collections.abc import Iterator
from typing import ClassVar

from i2clab.emulator.chip.families.sampling import Vector
from i2clab.emulator.devices.lsm6ds import LSM6DS, Design
from i2clab.emulator.devices.lsm6ds_events import EventDetector
from i2clab.protocols import lsm6ds3 as schema
from i2clab.protocols.motion import AXES

_ORIENTATIONS = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx")


class LSM6DS3(LSM6DS):
    """Accelerometer and gyroscope, with three axes each, taps and a FIFO.

    bus = Bus(LSM6DS3(0x6A, gyro_x=35))
    bus.write(0x6A, b"\\x11\\x40")        # the gyroscope at 104 Hz
    bus.advance(0.02)
    bus.write_read(0x6A, b"\\x22", 2)     # b"\\xa0\\x0f"
    """

    linux = schema.LINUX
    start_up_time = schema.BOOT_SECONDS
    registers = schema.REGISTERS
    reserved_registers = schema.RESERVED
    design = Design(
        counts_per_degree=16,
        fifo_words=4096,
        gyro_turn_on_seconds=0.080,
        timer_field="TAP_CFG.timer_en",
        stop_on_watermark_field="CTRL4_C.stop_on_fth",
        fifo_temperature_field="CTRL4_C.fifo_temp_en",
        detector=EventDetector,
    )
    not_modelled: ClassVar = {
        **LSM6DS.not_modelled,
        "TAP_CFG.pedo_en": "no step is ever counted",
        "TAP_CFG.tilt_en": "no tilt is ever detected",
    }

    TOO_SOON = LSM6DS.TOO_SOON.at("AN4650, 4.7")

    def bad_settings(self) -> Iterator[str]:
        yield from super().bad_settings()
        if self["ORIENT_CFG_G.orient"] >= len(_ORIENTATIONS):
            yield "ORIENT_CFG_G.orient names no orientation; use 0 to 5"

    def accel_counts(self, sample: Vector) -> Vector:
        return super().accel_counts(self._enabled(sample, "CTRL9_XL"))

    def gyro_counts(self, sample: Vector) -> Vector:
        sources = _ORIENTATIONS[self["ORIENT_CFG_G.orient"] % len(_ORIENTATIONS)]
        turned = [
            sample[AXES.index(source)] * (-1 if self[f"ORIENT_CFG_G.sign_{axis}"] else 1)
            for axis, source in zip(AXES, sources, strict=True)
        ]
        return super().gyro_counts(self._enabled(turned, "CTRL10_C"))

    def _enabled(self, sample: Vector, register: str) -> Vector:
        return [v if self[f"{register}.{a}en"] else 0 for a, v in zip(AXES, sample, strict=True)]
