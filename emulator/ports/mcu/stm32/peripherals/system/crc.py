"""The CRC unit. Its result is there at once."""

from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Peripheral

DR, CR, INIT, POL = 0, 2, 4, 5
RESET, REV_OUT, POLYSIZE, REV_IN = 1, 1 << 7, RegisterField(3, 2), RegisterField(5, 2)
WIDTHS, REVERSED_BITS = (32, 16, 8, 7), (1, 8, 16, 32)
"""By POLYSIZE and by REV_IN."""
ETHERNET, ALL_ONES = 0x04C1_1DB7, 0xFFFF_FFFF


def _bits(value: int, count: int) -> str:
    return f"{value & (1 << count) - 1:0{count}b}"


class FixedCrc(Stm32Peripheral):
    """That of the F1, F4 and L1, which takes whole words and has no settings."""

    LAYOUT = "DR IDR CR"

    def reset(self) -> None:
        super().reset()
        self._show(self._initial())

    def _initial(self) -> int:
        return ALL_ONES

    def _polynomial(self) -> tuple[int, int]:
        """With its width."""
        return ETHERNET, 32

    def _input_bits(self, value: int) -> str:
        return _bits(value, 32)

    def _show(self, remainder: int) -> None:
        self.regs[DR] = self._remainder = remainder

    def _write_dr(self, value: int) -> None:
        if not self.clocked:
            self.report_clock_off("is used while its clock is off, and a real one then gives 0")
        (polynomial, width), remainder = self._polynomial(), self._remainder
        for bit in self._input_bits(value):
            divides = remainder >> width - 1 & 1 != int(bit)
            remainder = (remainder << 1 ^ (polynomial if divides else 0)) & (1 << width) - 1
        self._show(remainder)

    def _write_cr(self, value: int) -> None:
        if value & RESET:
            self._show(self._initial())


class Crc(FixedCrc):
    """Its row says if the part has a ``fixed_polynomial`` all the same."""

    LAYOUT = "DR IDR CR - INIT POL"
    RESETS = {"INIT": ALL_ONES, "POL": ETHERNET}  # noqa: RUF012

    def _initial(self) -> int:
        return self.regs[INIT]

    def _polynomial(self) -> tuple[int, int]:
        if self.row.get("fixed_polynomial"):
            return super()._polynomial()
        return self.regs[POL], WIDTHS[POLYSIZE.of(self.regs[CR])]

    def _input_bits(self, value: int) -> str:
        bits = _bits(value, 8 * self._core.shared.size)
        step = REVERSED_BITS[REV_IN.of(self.regs[CR])]
        return "".join(bits[at : at + step][::-1] for at in range(0, len(bits), step))

    def _show(self, remainder: int) -> None:
        _, width = self._polynomial()
        self._remainder, bits = remainder, _bits(remainder, width)
        self.regs[DR] = int(bits[::-1] if self.regs[CR] & REV_OUT else bits, 2)

    def _write_cr(self, value: int) -> None:
        self.regs[CR] = value & ~RESET
        self._show(self._initial() if value & RESET else self._remainder)

    def _write_init(self, value: int) -> None:
        self.regs[INIT] = value
        self._show(value)
