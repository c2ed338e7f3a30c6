"""A made-up family, which shares no address with an STM32, on the machine that knows no vendor."""

import subprocess
from functools import cache

import pytest
from helpers import need, wire

from i2clab import LM75, Bus, Fault, Firmware, InputError, fuzz_driver
from i2clab.emulator.ports.mcu import vendors
from i2clab.emulator.ports.mcu.arm.part import McuPart, Region, RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard, Peripheral
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.cortex_m.machine import CortexM
from i2clab.emulator.ports.mcu.cortex_m.pins import GpioPort, Pins
from i2clab.fuzz.targets.firmware import FirmwareTarget

FLASH = Region("flash", RegionKind.FLASH, 0x1200_0000, 16 << 10)
PART = McuPart(
    name="acme1",
    core="M3",
    priority_bits=3,
    memory=(
        FLASH,
        Region("RAM", RegionKind.RAM, 0x3100_0000, 4 << 10),
        Region("peripherals", RegionKind.REGISTERS, 0xD000_0000, 4 << 10),
    ),
)
HZ = 12_000_000
START, STOP, RECEIVE, RECEIVE_LAST = range(0x100, 0x104)
DONE, NACK = 1, 2


class Uart(Peripheral):
    LAYOUT = "DATA"

    def _write_data(self, value):
        self.board.show(bytes([value]))


class I2c(I2cController):
    """COMMAND takes a byte to send, or one of the four commands. STATUS tells when that is done."""

    LAYOUT = "COMMAND STATUS DATA"

    def _write_command(self, value):
        self.regs[1], self._more = 0, value == RECEIVE
        if value == START:
            self._set_speed(1 / 100_000)
            self._begin()
        elif value == STOP:
            self._stop()
        elif value in (RECEIVE, RECEIVE_LAST):
            self._receive()
        else:
            self._send(value)

    def _sent(self, acked):
        self.regs[1] = DONE if acked else DONE | NACK

    def _started(self, repeated):
        self.regs[1] = DONE

    def _stopped(self):
        self.regs[1] = DONE

    def _acknowledges(self):
        return self._more

    def _received(self, byte, acked):
        self.regs[1], self.regs[2] = DONE, byte

    def _lost(self, line_fault):
        self.regs[1] = DONE | NACK


class Gpio(GpioPort):
    LAYOUT, number = "PULL_LOW LEVELS", 0

    def _write_pull_low(self, value):
        moved, self.low = self.low ^ value, value
        self.on_output(self, moved)

    def apply(self, pin, level):
        self.regs[1] = self.regs[1] & ~(1 << pin) | (level is not False) << pin


class AcmePins(Pins):
    def number(self, name):
        return int(name.removeprefix("IO"))

    def name(self, pin):
        return f"IO{pin}"


class Acme(vendors.Vendor):
    name, prefix = "Acme", "acme"

    def match(self, image):
        ours = any(FLASH.holds(address) for address, _ in image.segments)
        return vendors.ImageMatch.CERTAIN if ours else vendors.ImageMatch.NO

    def machine(self, image, bus, options):
        board = McuBoard(PART, image, bus, options, HZ)
        board.load(image.segments)
        Uart(board, "UART", {"base": 0xD000_0000})
        I2c(board, "TWI", {"base": 0xD000_0400, "bus": 1})
        port = Gpio(board, "IO", {"base": 0xD000_0800})
        return CortexM(board, FLASH.base, AcmePins(board, [port]))


PROGRAM = """
#define REG(address) (*(volatile unsigned *)(address))
enum { START = 0x100, STOP, RECEIVE, RECEIVE_LAST };
__attribute__((noinline)) int command(int value) {
    REG(0xD0000400) = value;
    while (!REG(0xD0000404)) {}
    return REG(0xD0000408);
}
void thermometer(void) {
    command(START), command(0x91);
    int degrees = command(RECEIVE);
    command(RECEIVE_LAST), command(STOP);
    REG(0xD0000000) = '0' + degrees / 10, REG(0xD0000000) = '0' + degrees % 10;
}
void lines(int scl, int sda) { REG(0xD0000800) = !scl << 20 | !sda << 29; }
void bit_bang(int bits) {
    lines(1, 0), lines(0, 0);
    for (int n = 8; n >= 0; n--) for (int k = 0; k < 3; k++) lines(k == 1, bits >> n & 1);
    lines(0, 0), lines(1, 0), lines(1, 1);
}
int main(void) { BODY; for (;;) {} }
__attribute__((section(".vectors"))) void *const vectors[] = {(void *)0x31001000, main};
"""


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    @cache
    def build(body):
        folder = tmp_path_factory.mktemp("acme")
        (folder / "a.c").write_text(PROGRAM.replace("BODY", body))
        (folder / "a.ld").write_text("SECTIONS { .text 0x12000000 : { *(.vectors) *(.text*) } }")
        flags = ["-mcpu=cortex-m3", "-O1", "-g", "-nostdlib", "-Ta.ld"]
        subprocess.check_call([need("arm-none-eabi-gcc"), *flags, "a.c", "-oa.elf"], cwd=folder)
        return folder / "a.elf"

    return build


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(vendors, "_registered", {one.prefix: one for one in vendors.vendors()})
    vendors.register(Acme())


@pytest.fixture
def run(image):
    def started(body, *faults, **options):
        bus = Bus(LM75(temperature=21))
        bus.inject(*map(Fault.parse, faults))
        mcu = Firmware(image(body), bus, **options)
        mcu.run(0.3)
        return mcu, bus

    return started


def test_it_reads_a_chip_and_prints(run):
    mcu, bus = run("thermometer()")
    assert (mcu.mcu, mcu.serial, wire(bus)) == ("acme1", b"21", ["S 48R+ 15+ 00- P"])
    assert not bus.findings


def test_it_bit_bangs(run):
    _, bus = run("bit_bang(0x90 << 1 | 1)")
    assert wire(bus) == ["S 48W+ P"]


def test_it_has_the_itm_and_resets_itself(run):
    reset = "if (!REG(0x31000000)++) REG(0xE000ED0C) = 0x05FA0004"
    mcu, _ = run(f"REG(0xE0000000) = 'a' + REG(0x31000000); {reset}")
    assert mcu.serial == b"ab"


def test_a_stall_names_its_register(run):
    mcu, _ = run("thermometer()", "scl-stuck@0.1")
    assert "polled TWI.STATUS" in mcu.diagnose() and "SCL is held low" in mcu.diagnose()


@pytest.mark.parametrize(
    "address",
    [0, 0x0800_0000, 0x1FFF_0000, 0x2000_0000, 0x4002_1000, 0x4200_0000, 0x4800_0000, 0xA000_0000],
    ids=hex,
)
def test_it_has_none_of_an_stm32s_memory(run, address):
    mcu, _ = run(f"volatile unsigned address = {address}u; REG(address)")
    assert mcu.state == "crashed" and f"reads near 0x{address:08X}" in mcu.diagnose()


def test_an_overflow_is_judged_by_its_own_ram(run):
    mcu, _ = run("volatile char large[4200]; large[0] = 1")
    assert "the stack has overflowed" in mcu.diagnose()


def test_another_vendors_name_is_refused(run):
    with pytest.raises(InputError, match="not for an stm32f103"):
        run("thermometer()", mcu="stm32f103")


def test_the_fuzzer_finds_its_wait_with_no_time_out(image):
    path = image("for (;;) { thermometer(); for (volatile int n = 0; n < 20000; n++) {} }")
    target = FirmwareTarget(str(path), seconds=0.05, timeout=0.2)
    report = fuzz_driver(target, "lm75", examples=0, jobs=1)
    assert any(bug.verdict == "hang" and bug.where.endswith("command") for bug in report.bugs)
