"""Firmware of our own on one part of each further family."""

import struct

import pytest
from helpers import rules, wire
from stm32 import Cases

from i2clab import CAT4026, CAT9532, DS3231, LM75, NCP5623, Bus, Firmware, InputError

PARTS = [
    "f303",
    "f746",
    "g474",
    "h743",
    "l073",
    "l152",
    "wb55",
    "wle5",
]
OK, NACK, LOST, BUS_ERROR, TIMED_OUT, BUSY = map(str, range(6))
BOARD = Cases(
    r"""
static void write(int address, const char *bytes, int count) {
    static uint8_t copy[9];
    for (int n = 0; n < count; n++) copy[n] = bytes[n];
    print_number(i2c_transfer(address, copy, count, 0, 0));
}
static void founders(i2c_mode_t mode) {
    static uint8_t pointer = 0x13, duty[2];
    i2c_mode = mode, i2c_init(400000);
    write(0x60, "\x12\x00\x4D\x4B\x80\x55\xAA\xFF\x00", 9);
    write(0x38, "\x3F", 1), write(0x38, "\x5F", 1), write(0x38, "\x70", 1);
    i2c_transfer(0x60, &pointer, 1, duty, 2), print(" "), print_hex(duty, 2);
    pwm(500, 75);
}
static void read_into(uint8_t *buffer) {
    static uint8_t pointer;
    i2c_mode = DMA, i2c_init(100000);
    for (int n = 0; n < 3; n++)
        print_number(i2c_transfer(0x48, &pointer, 1, buffer, 2)), delay_ms(1);
}
#if defined(h743)
enum { SELECT = 0x58000408, FALLING = 0x58000004, MASK = 0x58000080, PENDING = 0x58000088 };
enum { ACR = 0x52002000, CPU_ONLY = 0x20000000 };
#elif defined(wb55) || defined(wle5)
enum { SELECT = 0x40010008, FALLING = 0x58000804, MASK = 0x58000880, PENDING = 0x5800080C };
enum { ACR = 0x58004000, CPU_ONLY };
#elif defined(f746)
enum { SELECT = 0x40013808, FALLING = 0x40013C0C, MASK = 0x40013C00, PENDING = 0x40013C14 };
enum { ACR = 0x40023C00, CPU_ONLY = 0x100 };
#else
enum { SELECT = 0x40010008, FALLING = 0x4001040C, MASK = 0x40010400, PENDING = 0x40010414 };
enum { ACR = RCC == 0x40021000 ? 0x40022000 : 0x40023C00, CPU_ONLY = 0x10000000 };
#endif
static void fell(void) { REG(PENDING) = 1, print_number(millis), print(" "); }
""",
    blocking="founders(BLOCKING)",
    interrupt="founders(INTERRUPT)",
    dma="founders(DMA)",
    thrice="static uint8_t buffer[2]; read_into(buffer)",
    cpu_only="read_into((uint8_t *)CPU_ONLY)",
    edges="""i2c_init(100000), pin_mode(PB(0), PULL_UP, 0), write(0x68, "\\x0E\\x00", 2);
        print(" "), REG(SELECT) = 1, REG(FALLING) = 1, REG(MASK) = 1;
        attach(16 + EXTI0_IRQ, fell)""",
    mistakes="""REG(ACR) = 0, i2c_init(100000), pin_mode(PB(7), ALTERNATE_OPEN_DRAIN, 15);
        write(0x48, "", 1)""",
    impatient="""i2c_patience_ms = 0, i2c_init(100000);
        for (;;) delay_ms(50), write(0x48, "", 1)""",
)


@pytest.mark.parametrize("mode", ["blocking", "interrupt", "dma"])
@pytest.mark.parametrize("part", PARTS)
def test_it_drives_the_founding_chips(arm, part, mode):
    leds, rgb, panel = chips = CAT9532(0x60), NCP5623(), CAT4026()
    mcu, bus = BOARD.run(arm, mode, part, *chips, wires={"PA6": "cat4026.PWM"})
    assert (mcu.mcu, mcu.serial, bus.findings) == (f"stm32{part}", b"0000 4D4B", [])
    assert leds.duty == pytest.approx([1] * 4 + [77 / 256] * 4 + [0.5] * 4 + [0] * 4)
    assert wire(bus)[1:4] == ["S 38W+ 3F+ P", "S 38W+ 5F+ P", "S 38W+ 70+ P"] and rgb.step == 31
    assert panel.applied("PWM").period == pytest.approx(2e6)
    assert 370_000 < bus.speed <= 400_000


@pytest.mark.parametrize("part", PARTS)
def test_the_flags_under_each_fault(arm, part):
    for fault, results in {
        "nack@0.1": NACK + OK + OK,
        "unplug@1.0": OK + NACK + NACK,
        "arbitration@0.1": LOST + OK + OK,
        "cut@0.3": BUS_ERROR + OK + OK,
        "sda-stuck@0.1": LOST + BUSY + BUSY,
        "scl-stuck@0.3": TIMED_OUT + BUSY + BUSY,
        "timeout@0.1": TIMED_OUT + BUSY + BUSY,
    }.items():
        mcu, _ = BOARD.run(arm, "thrice", part, LM75(), faults=[fault], seconds=0.1)
        assert mcu.serial.decode() == results, fault


@pytest.mark.parametrize("part", PARTS)
def test_a_wired_pin_interrupts_each_second(arm, part):
    mcu, _ = BOARD.run(arm, "edges", part, DS3231(), wires={"PB0": "ds3231.INT"}, seconds=2.1)
    *_, before, last = map(int, mcu.serial.split())
    assert last - before == 1000


@pytest.mark.parametrize("part", PARTS)
def test_the_set_up_is_judged(arm, part):
    _, bus = BOARD.run(arm, "mistakes", part, LM75())
    pin, flash = bus.findings
    assert pin.rule == "mcu.pin-off" and "PB7 to AF" in pin.message
    assert flash.rule.endswith("wait-states") and "LATENCY=0" in flash.message


@pytest.mark.parametrize("part", sorted({"f303", "f746", "g474", "h743"} & set(PARTS)))
def test_dma_does_not_reach_the_cpus_own_memory(arm, part):
    mcu, bus = BOARD.run(arm, "cpu_only", part, LM75(), seconds=0.03)
    assert (mcu.serial.decode(), rules(bus)[0]) == (TIMED_OUT, "mcu.dma-memory")


@pytest.mark.parametrize("part", PARTS)
def test_it_can_be_saved_and_a_hang_is_diagnosed(arm, part):
    mcu, _ = BOARD.run(arm, "impatient", part, LM75(), faults=["scl-stuck@1.1"], seconds=0.01)
    assert mcu._machine.save()
    mcu.run(0.6)
    assert "polled I2C1" in mcu.diagnose() and "SCL is held low" in mcu.diagnose()


def raw_image(folder, count, reserved, addresses):
    """A vector table with gaps, an empty loop, and the addresses that code would load."""
    loop = 0x0800_0001 + 4 * (16 + count)
    vectors = [0 if irq in reserved else loop for irq in range(count)]
    content = [0x2000_0800, *[loop] * 15, *vectors, 0xE7FE_E7FE, *addresses]
    (folder / "image.bin").write_bytes(struct.pack(f"<{len(content)}I", *content))
    return folder / "image.bin"


@pytest.mark.parametrize(
    ("name", "count", "reserved", "addresses"),
    [
        ("stm32f030", 29, [1, 8, 15, 17, 18, 20, 24, 26, 28], []),
        ("stm32f103", 43, [], [0x4002_1000, 0x4001_0C00]),
        ("stm32f407", 82, [79], [0x4002_3800]),
        ("stm32l476", 82, [79], [0x4002_1000]),
    ],
)
def test_a_bin_file_is_known_by_its_vector_table(tmp_path, name, count, reserved, addresses):
    """The gaps are those of the manuals' tables of interrupts."""
    assert Firmware(raw_image(tmp_path, count, reserved, addresses), Bus()).mcu == name


def test_a_guess_is_made_only_without_doubt_and_never_overrules_the_user(tmp_path):
    with pytest.raises(InputError, match="give --mcu"):
        Firmware(raw_image(tmp_path, 82, [79], []), Bus())
    path = raw_image(tmp_path, 82, [79], [0x4002_3800])
    assert Firmware(path, Bus(), mcu="stm32g474").mcu == "stm32g474"


def test_a_bin_file_with_its_stack_in_the_axi_sram_is_an_h7s(arm):
    mcu = Firmware(arm.file("thermometer", "h743", "", ".bin"), Bus(LM75()))
    mcu.run(0.52)
    assert (mcu.mcu, mcu.serial) == ("stm32h7", b"25 C\n")
