"""The oscillators, the PLLs and the clock generators (datasheet 2.15 to 2.18)."""

from functools import partial

from i2clab.emulator.bus.clock import OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.rules import CLOCK_OFF
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    ROSC_HZ,
    WORD,
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, format_quantity

OVERCLOCK = Rule("mcu.overclock", "warning", "The core's clock is more than the part allows.")
TOP_SPEED_HZ, SETTLING_NS = 200_000_000, 20 * MILLISECOND
OSCILLATOR_ENABLE, DISABLED, DORMANT = RegisterField(12, 12), 0xD1E, 0x636F_6D61
OSCILLATOR_ON = 1 << 31 | 1 << 12
"""STABLE and ENABLED."""


class Oscillator(Rp2040Peripheral):
    def _write_dormant(self, value: int) -> None:
        if value == DORMANT:
            self.board.not_modelled("the dormant state")


class Xosc(Oscillator):
    LAYOUT = "CTRL STATUS DORMANT STARTUP - - - COUNT"
    READ_ONLY = ("STATUS", "COUNT")
    _CTRL, _STATUS = 0, 1

    @property
    def hz(self) -> float:
        return self.row["hz"] if self.regs[self._STATUS] else 0

    def _write_ctrl(self, value: int) -> None:
        self.regs[self._CTRL] = value
        off = OSCILLATOR_ENABLE.of(value) in (0, DISABLED)
        self.regs[self._STATUS] = 0 if off else OSCILLATOR_ON

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"the crystal oscillator is not enabled, so {FIRMWARE}")


class Rosc(Oscillator):
    """Its frequency is the nominal one, and its random bits are the same in every run."""

    LAYOUT = "CTRL FREQA FREQB DORMANT DIV PHASE STATUS RANDOMBIT COUNT"
    READ_ONLY = ("STATUS", "COUNT")
    RESET_VALUES = {"CTRL": 0xAA0, "STATUS": OSCILLATOR_ON, "PHASE": 8, "RANDOMBIT": 1}  # noqa: RUF012
    _RANDOMBIT, _TAPS = 7, 0xEDB8_8320
    _random = WORD

    def _read_randombit(self, value: int) -> None:
        self.regs[self._RANDOMBIT] = bit = self._random & 1
        self._random = self._random >> 1 ^ (self._TAPS if bit else 0)


class Pll(Rp2040Peripheral):
    LAYOUT = "CS PWR FBDIV_INT PRIM"
    RESET_VALUES = {"CS": 1, "PWR": 0x2D, "PRIM": 0x77000}  # noqa: RUF012
    _CS, _PWR, _FBDIV, _PRIM = range(4)
    _LOCK, _POWERED_DOWN = 1 << 31, 0x21
    _REFDIV, _POSTDIV1, _POSTDIV2 = RegisterField(0, 6), RegisterField(16, 3), RegisterField(12, 3)

    def hz(self, crystal: float) -> float:
        control, prim = self.regs[self._CS], self.regs[self._PRIM]
        divider = self._REFDIV.of(control) * self._POSTDIV1.of(prim) * self._POSTDIV2.of(prim)
        return crystal * self.regs[self._FBDIV] / divider if control & self._LOCK and divider else 0

    def _write_cs(self, value: int) -> None:
        locked = not self.regs[self._PWR] & self._POWERED_DOWN
        self.regs[self._CS] = value & ~self._LOCK | (self._LOCK if locked else 0)

    def _write_pwr(self, value: int) -> None:
        self.regs[self._PWR] = value
        self._write_cs(self.regs[self._CS])
        if self.regs[self._CS] & self._LOCK:
            self.check_released()

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"{self.name} is powered down, so {FIRMWARE}")


GENERATORS = {"ref": 4, "sys": 5, "peri": 6, "usb": 7, "adc": 8, "rtc": 9}
"""Each has three registers, in this place."""
CTRL, DIV, SELECTED = range(3)
AUXSRC, ENABLE, UNDIVIDED = RegisterField(5, 3), 1 << 11, 1 << 8
_USB_FIRST = ("pll_usb", "pll_sys", "rosc", "xosc")
AUXILIARY = {
    "ref": ("pll_usb",),
    "sys": ("pll_sys", "pll_usb", "rosc", "xosc"),
    "peri": ("sys", "pll_sys", "pll_usb", "rosc", "xosc"),
    **dict.fromkeys(("usb", "adc", "rtc"), _USB_FIRST),
}
GLITCHLESS = {"ref": ("rosc", "aux", "xosc", "none"), "sys": ("ref", "aux")}
MEASURABLE = "none pll_sys pll_usb rosc rosc xosc none none ref sys peri usb adc rtc"
RESUS_CTRL, RESUS_ENABLE, FC0_SRC, FC0_STATUS, FC0_RESULT = 30, 1 << 8, 37, 38, 39
FC0_DONE_AND_PASSED, FC0_STEPS_PER_KHZ = 0x11, 32


class Clocks(Rp2040Peripheral):
    LAYOUT = " ".join(
        (
            numbered("CLK_GPOUT#_CTRL CLK_GPOUT#_DIV CLK_GPOUT#_SELECTED", 4),
            *(f"CLK_{n}_CTRL CLK_{n}_DIV CLK_{n}_SELECTED" for n in map(str.upper, GENERATORS)),
            "CLK_SYS_RESUS_CTRL CLK_SYS_RESUS_STATUS FC0_REF_KHZ FC0_MIN_KHZ FC0_MAX_KHZ FC0_DELAY",
            "FC0_INTERVAL FC0_SRC FC0_STATUS FC0_RESULT WAKE_EN0 WAKE_EN1 SLEEP_EN0 SLEEP_EN1",
            "ENABLED0 ENABLED1 INTR INTE INTF INTS",
        )
    )
    RESET_VALUES = {  # noqa: RUF012
        "CLK_SYS_RESUS_CTRL": 0xFF,
        "FC0_MAX_KHZ": 0x1FF_FFFF,
        "FC0_DELAY": 1,
        "FC0_INTERVAL": 8,
        "WAKE_EN0": WORD,
        "WAKE_EN1": 0x7FFF,
        "SLEEP_EN0": WORD,
        "SLEEP_EN1": 0x7FFF,
        "ENABLED0": WORD,
        "ENABLED1": 0x7FFF,
    }

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        [self._xosc], [self._pll_sys, self._pll_usb] = board.all(Xosc), board.all(Pll)
        self._frequencies: dict[str, float] = {}
        self._check = OneShot(board.clock, self._check_speed)
        for place in GENERATORS.values():
            for index in (3 * place + CTRL, 3 * place + DIV):
                self._core.on_write(self.base + 4 * index, partial(self._set, index))

    def reset(self) -> None:
        super().reset()
        for place in range(max(GENERATORS.values()) + 1):
            self.regs[3 * place + DIV], self.regs[3 * place + SELECTED] = UNDIVIDED, 1
        self._update()

    def _set(self, index: int, value: int) -> None:
        self.regs[index] = value
        self._update()

    def _update(self) -> None:
        crystal, board = self._xosc.hz, self.board
        self._frequencies = found = {"none": 0, "rosc": ROSC_HZ, "xosc": crystal}
        found |= {"pll_sys": self._pll_sys.hz(crystal), "pll_usb": self._pll_usb.hz(crystal)}
        for name, place in GENERATORS.items():
            control, divider = self.regs[3 * place + CTRL], self.regs[3 * place + DIV]
            choices = dict(enumerate(AUXILIARY[name]))
            found["aux"] = found[choices.get(AUXSRC.of(control), "none")]
            if name in GLITCHLESS:
                choice = control % len(GLITCHLESS[name])
                self.regs[3 * place + SELECTED], source = 1 << choice, GLITCHLESS[name][choice]
            else:
                source = "aux" if control & ENABLE else "none"
            divides = name != "peri" and divider
            found[name] = found[source] * UNDIVIDED / divider if divides else found[source]
        if board.hz != (now := {name: found[name] for name in GENERATORS}):
            board.hz = now
            self._core.set_clock(max(round(now["sys"]), 1) if now["sys"] else ROSC_HZ)
            self._check.set(board.clock.now + SETTLING_NS)
            for listener in board.on_clocks:
                listener()

    def _check_speed(self) -> None:
        self._update()
        hz = self.board.hz["sys"]
        if not hz and not self.regs[RESUS_CTRL] & RESUS_ENABLE:
            message = "clk_sys comes from a source that is off, so a real board stops; start that"
            self.board.report(CLOCK_OFF, self.name, message)
        elif hz > TOP_SPEED_HZ:
            message = (
                f"the core runs at {format_quantity(hz, 'Hz')}, and an RP2040 is rated for 200 MHz "
                "at most; lower it, or give the board's --crystal"
            )
            self.board.report(OVERCLOCK, self.name, message)

    def _write_clk_sys_resus_ctrl(self, value: int) -> None:
        self.regs[RESUS_CTRL] = value
        if value & RESUS_ENABLE:
            self.board.not_modelled("the restart of a stopped clk_sys")

    def _write_fc0_src(self, value: int) -> None:
        self._update()
        hz = self._frequencies[dict(enumerate(MEASURABLE.split())).get(value, "none")]
        self.regs[FC0_SRC], self.regs[FC0_STATUS] = value, FC0_DONE_AND_PASSED
        self.regs[FC0_RESULT] = round(hz * FC0_STEPS_PER_KHZ / 1000) & WORD
