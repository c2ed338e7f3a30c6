"""The MPU-6050's FIFO."""

from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.devices import mpu6050_auxiliary as auxiliary
from i2clab.protocols.findings import Rule
from i2clab.protocols.mpu6050 import ACCEL, FIFO_SIZE, GYRO, TEMP

EMPTY = Rule("fifo-empty", "warning", "More is read from the FIFO than it holds.", "4.31")
OVERFLOW = Rule("fifo-overflow", "warning", "The FIFO is read after it overflowed.", "4.31")
DISABLED = Rule("fifo-disabled", "warning", "The FIFO is used while it is off.", "4.27")

_SOURCES = (
    ("accel", ACCEL),
    ("temp", [TEMP]),
    ("xg", GYRO[:1]),
    ("yg", GYRO[1:2]),
    ("zg", GYRO[2:]),
)


class Fifo:
    """The bytes that a ``chip`` has queued. When it is full, it drops the oldest."""

    def __init__(self, chip: RegisterDevice) -> None:
        self._chip, self._data = chip, bytearray()
        self._last_read = 0
        self._overflowed = self._reported = False

    def __len__(self) -> int:
        return len(self._data)

    def clear(self) -> None:
        """Drop all that it holds."""
        self._data.clear()
        self._overflowed = False

    def begin_message(self) -> None:
        """A burst breaks a rule once, and not with each byte."""
        self._reported = False

    def add_samples(self, count: int) -> bool:
        """Queue the chip's present sample ``count`` times. Return whether that overflows."""
        chip = self._chip
        if not chip["USER_CTRL.fifo_en"]:
            return False
        chosen = (row for flag, rows in _SOURCES if chip[f"FIFO_EN.{flag}"] for row in rows)
        sample = b"".join(chip.values[row.address].to_bytes(2) for row in chosen)
        return self._push((sample + auxiliary.fifo_bytes(chip)) * min(count, FIFO_SIZE + 1))

    def write(self, byte: int) -> bool:
        """Queue a ``byte`` from the bus. Return whether that overflows."""
        return self._is_on("drops this byte") and self._push(bytes([byte]))

    def read(self) -> int:
        """Take the oldest byte. If there is none to take, the last one repeats."""
        if not self._data:
            if not self._chip["USER_CTRL.dmp_en"]:
                self._report(EMPTY, "the last byte repeats; read no more than FIFO_COUNT")
        elif self._is_on("keeps its data, and the last byte repeats"):
            if self._overflowed:
                self._overflowed = False
                self._chip.report(
                    OVERFLOW,
                    "its oldest bytes are lost, so it may begin inside a sample; "
                    "check INT_STATUS.fifo_oflow, and set USER_CTRL.fifo_reset",
                )
            self._last_read = self._data.pop(0)
        return self._last_read

    def _push(self, data: bytes) -> bool:
        self._data += data
        if len(self._data) <= FIFO_SIZE:
            return False
        del self._data[:-FIFO_SIZE]
        self._overflowed = True
        return True

    def _is_on(self, otherwise: str) -> bool:
        if self._chip["USER_CTRL.fifo_en"] or not self._chip.known("USER_CTRL.fifo_en"):
            return True
        self._report(DISABLED, f"the FIFO {otherwise}; set USER_CTRL.fifo_en")
        return False

    def _report(self, rule: Rule, message: str) -> None:
        if not self._reported:
            self._reported = True
            self._chip.report(rule, message)
