"""Both I2C peripherals. Expected traffic is what UM10204 and the reference manuals call for."""

import pytest
from helpers import cli, refusal, rules, sigrok_decode, wire
from stm32 import PARTS

from i2clab import EEPROM, LM75, Bus, Firmware, InputError, device

MODES = {"blocking": 0, "interrupt": 1, "dma": 2}
OK, NACK, LOST, BUS_ERROR, TIMED_OUT, BUSY = map(str, range(6))
CONTENT = bytes((37 * n + 11) % 256 for n in range(512))
CHOOSE_MODE = """
static void start(uint32_t hz) {
    pin_mode(PA(0), PULL_DOWN, 0), pin_mode(PA(1), PULL_DOWN, 0);
    i2c_mode = pin_read(PA(0)) + 2 * pin_read(PA(1));
    i2c_init(hz);
}
"""
READS = (
    CHOOSE_MODE
    + """
int main(void) {
    static const int counts[] = {1, 2, 3, 4, 7, 300, 2, 1};
    static uint8_t place[] = {0, 5}, data[300];
    start(400000);
    for (int n = 0; n < 8; n++) {
        print_number(i2c_transfer(0x50, place, n < 6 ? 2 : 0, data, counts[n]));
        print(":"), print_hex(data, counts[n]), print(" ");
    }
    print_number(i2c_transfer(0x50, 0, 0, 0, 0)), print_number(i2c_transfer(0x51, 0, 0, 0, 0));
    print_number(i2c_transfer(0x50, (const uint8_t *)"\\0\\1AB", 4, 0, 0));
    return 0;
}"""
)
THRICE = (
    CHOOSE_MODE
    + """
int main(void) {
    static uint8_t place[] = {0, 5}, data[4];
    start(100000);
    for (int n = 0; n < 3; n++) print_number(i2c_transfer(0x50, place, 2, data, 4)), delay_ms(1);
    return 0;
}"""
)


def memory():
    chip = EEPROM("24c32")
    chip.memory[: len(CONTENT)] = CONTENT
    return chip


def in_mode(arm, program, part, mode, **settings):
    mcu, bus = arm.start(program, part, memory(), **settings)
    mcu.set_pin("PA0", MODES[mode] & 1)
    mcu.set_pin("PA1", MODES[mode] & 2)
    return mcu, bus


def read(data):
    return "50R+ " + "".join(f"{byte:02X}+ " for byte in data[:-1]) + f"{data[-1]:02X}- P"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("part", PARTS)
def test_reads_of_each_length_end_with_one_nack(arm, part, mode):
    mcu, bus = in_mode(arm, READS, part, mode)
    mcu.run(0.12)
    blocks = [CONTENT[5 : 5 + count] for count in (1, 2, 3, 4, 7, 300)]
    following = [CONTENT[305:307], CONTENT[307:308]]
    assert wire(bus) == [
        *(f"S 50W+ 00+ 05+ Sr {read(block)}" for block in blocks),
        *(f"S {read(block)}" for block in following),
        *("S 50W+ P", "S 51W- P", "S 50W+ 00+ 01+ 41+ 42+ P"),
    ]
    printed = [f"{OK}:{block.hex().upper()}" for block in blocks + following]
    assert mcu.serial.decode().split() == [*printed, OK + NACK + OK]
    assert (bus.findings, mcu.diagnose()) == ([], None)
    assert 380_000 < bus.speed <= 400_000


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("part", ["f103", "f411", "f030", "l476"])
@pytest.mark.parametrize(
    ("fault", "results"),
    [
        ("nack@0.0", NACK + OK + OK),
        ("nack@0.2", NACK + OK + OK),
        ("nack@0.3", NACK + OK + OK),
        ("unplug@1.0", OK + NACK + NACK),
        ("arbitration@0.1", LOST + OK + OK),
        ("cut@0.5", BUS_ERROR + OK + OK),
        ("sda-stuck@0.1", LOST + BUSY + BUSY),
        ("scl-stuck@0.4", TIMED_OUT + BUSY + BUSY),
        ("timeout@0.1", TIMED_OUT + BUSY + BUSY),
    ],
)
def test_the_flags_under_each_fault(arm, part, mode, fault, results):
    mcu, _ = in_mode(arm, THRICE, part, mode, faults=[fault])
    mcu.run(0.1)
    assert mcu.serial.decode() == results


@pytest.mark.parametrize("part", ["f411", "g071"])
def test_busy_ends_when_the_line_is_free_again(arm, part):
    mcu, bus = in_mode(arm, THRICE, part, "blocking", faults=["sda-stuck@0.1"])
    mcu.run(0.01)
    bus.heal()
    mcu.run(0.05)
    assert mcu.serial.decode() == LOST + OK + OK


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("part", "flags"), [("f103", "-O0"), ("f411", ""), ("g071", "-Os")])
def test_skipping_idle_loops_changes_nothing(arm, part, flags, mode):
    def outcome(skip_idle, slices):
        settings = {"flags": flags, "faults": ["timeout@7.1"], "skip_idle": skip_idle}
        mcu, bus = in_mode(arm, READS, part, mode, **settings)
        for _ in range(slices):
            mcu.run(0.2 / slices)
        core = mcu._machine._core
        times = [(t.end_ns, [[*m.begins] for m in t.messages]) for t in bus.transfers]
        state = core.shared.cycles, core.shared.last.pc, bytes(core.memory(0x2000_0000)[:8192])
        return (wire(bus), times, mcu.serial, state), core.shared.skipped / core.shared.cycles

    (skipping, share), (stepping, none) = outcome(True, 8), outcome(False, 1)
    assert skipping == stepping and len(skipping[0]) >= 7
    assert share > 0.8 and none == 0


TEN_BITS = """
#define WAIT(offset, flags) while (!(REG(I2C1 + offset) & (flags))) {}
int main(void) {
    i2c_init(100000);
#ifdef f103
    REG(I2C1) |= 1 << 8; WAIT(20, 1) REG(I2C1 + 16) = 0xF4; WAIT(20, 8) REG(I2C1 + 16) = 0x48;
    WAIT(20, 2) (void)REG(I2C1 + 24);
    REG(I2C1) |= 1 << 8; WAIT(20, 1) REG(I2C1 + 16) = 0xF5; WAIT(20, 2) (void)REG(I2C1 + 24);
    REG(I2C1) |= 1 << 9; WAIT(20, 64) print_number(REG(I2C1 + 16));
#else
    REG(I2C1 + 4) = 0x248 | 3 << 10 | 1 << 16 | 1 << 25 | 1 << 13;
    WAIT(24, 4) print_number(REG(I2C1 + 36));
#endif
    return 0;
}"""


@pytest.mark.parametrize("part", ["f103", "l476"])
def test_a_ten_bit_read(arm, part):
    class Far(LM75):
        addresses, ten_bit, address_pins = (0x248,), True, ()

    mcu, bus = arm.start(TEN_BITS, part, Far(temperature=31))
    mcu.run(0.01)
    assert (mcu.serial, wire(bus)) == (b"31", ["S 248W+ Sr 248R+ 1F- P"])


TWO_BUSES = """
enum { I2C2 = I2C1 + 0x400 };
int main(void) {
    static uint8_t long_read[40], bytes[2];
    i2c_init(100000);
    REG(APB1ENR) |= 1 << 22;
    pin_mode(PB(10), ALTERNATE_OPEN_DRAIN, 4), pin_mode(PB(11), ALTERNATE_OPEN_DRAIN, 4);
    REG(I2C2 + 16) = 0x40C0D0E0, REG(I2C2) = 1 | 1 << 15;
    REG(0x400200A8) = 3 << 16;
    REG(0x4002005C) = 40, REG(0x40020060) = I2C2 + 36, REG(0x40020064) = (uint32_t)long_read;
    REG(0x40020058) = 1 << 7 | 1;
    REG(I2C2 + 4) = 0x48 << 1 | 1 << 10 | 40 << 16 | 1 << 25 | 1 << 13;
    delay_ms(1);
    print_number(i2c_transfer(ADDRESS, 0, 0, bytes, 2)), print(" "), print_number(bytes[0]);
    while (!(REG(I2C2 + 24) & 32)) {}
    print(" "), print_number(long_read[38]);
    return 0;
}"""


def test_two_controllers_at_once_each_with_its_chip_at_one_address(arm, tmp_path):
    chips = ["-dlm75,temperature=11,bus=1", "-dlm75,temperature=22,bus=2"]
    elf, capture = arm.file(TWO_BUSES, "l476", "-DADDRESS=0x48"), tmp_path / "two.sr"
    done = cli("firmware", elf, *chips, "--for=30ms", "--record", capture)
    assert (done.returncode, done.stdout) == (0, "0 11 22")
    assert sigrok_decode(capture) == ["S 48R+ 0B+ 00- P"]
    assert sigrok_decode(capture, "SCL2", "SDA2") == ["S 48R+" + " 16+ 00+" * 19 + " 16+ 00- P"]


def test_a_chip_stays_with_the_first_controller_that_reaches_it(arm):
    program = TWO_BUSES.replace("delay_ms(1)", "delay_ms(15)")
    assert arm.printed(program, "l476", LM75(temperature=22), flags="-DADDRESS=0x48") == "1 0 22"
    chips = LM75(temperature=22), LM75(0x49, temperature=11)
    assert arm.printed(program, "l476", *chips, flags="-DADDRESS=0x49") == "0 11 22"


def test_a_bus_that_is_not_there(arm):
    elf = arm.file("thermometer")
    assert "has no I2C3" in refusal("firmware", elf, "-dlm75,bus=3", "--for=1ms")
    assert "bus=2" in refusal("firmware", elf, "-dlm75,bus=two", "--for=1ms")
    assert "several buses" in refusal("run", "-dlm75,bus=2", "--", "true")
    with pytest.raises(InputError, match="not on this Bus"):
        Firmware(elf, Bus(), buses={LM75(): 1})


SET_UP = """
int main(void) {
    uint8_t bytes[2];
    BEFORE; i2c_init(100000); AFTER;
    print_number(i2c_transfer(0x48, 0, 0, bytes, 2));
    return 0;
}"""


@pytest.mark.parametrize(
    ("part", "before", "after", "rule", "words"),
    [
        ("f411", "", "REG(APB1ENR) &= ~(1 << 21)", "mcu.clock-off", "bit 21 of RCC.APB1ENR"),
        ("f411", "", "pin_mode(PB(7), ALTERNATE_OPEN_DRAIN, 5)", "mcu.pin-off", "PB7 to AF4"),
        ("g071", "REG(RCC + 0x34) = 1", "", "mcu.pin-off", "GPIOB was set up while its clock"),
        ("f103", "REG(0x40010004) = 2", "", "mcu.pin-off", "PB8 with the remap"),
        ("l476", "", "pin_mode(PB(6), ALTERNATE, 4)", "mcu.push-pull", "PB6"),
    ],
)
def test_what_would_leave_a_real_board_dead(arm, part, before, after, rule, words):
    mcu, bus = arm.start(SET_UP.replace("BEFORE", before).replace("AFTER", after), part, LM75())
    mcu.run(0.01)
    assert (rules(bus), mcu.serial.decode()) == ([rule], OK)
    assert words in bus.findings[0].message


BIT_BANGED = """
static void set(int pin, int level) {
    pin_write(pin, level);
    for (volatile int n = 0; n < 25; n++) {}
}
static int bit(int level) {
    set(SDA, level), set(SCL, 1);
    level = pin_read(SDA);
    set(SCL, 0);
    return level;
}
static int byte(int value) {
    int seen = 0;
    for (int n = 8; n >= 0; n--) seen = seen << 1 | bit(value >> n & 1);
    return seen;
}
int main(void) {
    pin_write(SCL, 1), pin_write(SDA, 1);
    pin_mode(SCL, OPEN_DRAIN, 0), pin_mode(SDA, OPEN_DRAIN, 0);
    for (int n = 0; n < 2; n++) {
        set(SDA, 0), set(SCL, 0);
        print_number(byte(0x91 << 1 | 1) & 1), print(" ");
        print_number(byte(0x1FF) >> 1), print(" ");
        set(SDA, 0), set(SCL, 1), set(SDA, 1);
    }
    return 0;
}"""


@pytest.mark.parametrize("wires", [(), ("PA4=SCL", "PB1=SDA")])
@pytest.mark.parametrize("part", ["f103", "g071"])
def test_bit_banged_pins_are_found_or_named(arm, part, wires):
    flags = "-DSCL=4 -DSDA=17"
    mcu, bus = arm.start(BIT_BANGED, part, LM75(temperature=31), flags=flags, wires=wires)
    mcu.run(0.01)
    assert (mcu.serial, wire(bus)) == (b"0 31 0 31 ", ["S 48R+ 1F- P"] * 2)
    first, second = (t.messages[0].ends[0] - t.messages[0].start_ns for t in bus.transfers)
    assert first == pytest.approx(second, rel=0.01)


def test_bit_banging_to_nobody_is_told(arm):
    elf = arm.file(BIT_BANGED, "f103", "-DSCL=4 -DSDA=17")
    assert "to 0x48 on PA4 and PB1" in cli("firmware", elf, "-dlm75@0x49", "--for=9ms").stderr


CLEARING = """
int main(void) {
    uint8_t bytes[2];
    i2c_init(100000);
    print_number(i2c_transfer(0x48, 0, 0, bytes, 2));
    print_number(i2c_transfer(0x48, 0, 0, bytes, 2));
    pin_write(PB(6), 1), pin_mode(PB(6), OPEN_DRAIN, 0);
    int clocks = 0;
    for (; clocks < 20 && !pin_read(PB(7)); clocks++) pin_write(PB(6), 0), pin_write(PB(6), 1);
    i2c_init(100000);
    print_number(clocks), print_number(i2c_transfer(0x48, 0, 0, bytes, 2));
    return 0;
}"""


@pytest.mark.parametrize("part", ["f103", "l476"])
def test_nine_clocks_by_hand_free_a_held_sda(arm, part):
    assert arm.printed(CLEARING, part, LM75(), faults=["sda-held@0.1"]) == LOST + BUSY + "9" + OK


def test_the_later_peripheral_can_time_a_low_clock(arm):
    program = """int main(void) {
        i2c_init(100000);
        REG(I2C1 + 20) = 1 << 15 | 389;  /* 390 * 2048 clocks at 80 MHz are 9.98 ms. */
        REG(I2C1 + 4) = 0x48 << 1 | 1 << 10 | 2 << 16 | 1 << 13;
        while (!(REG(I2C1 + 24) & 1 << 12)) {}
        print_number(millis);
        return 0;
    }"""
    assert arm.printed(program, "l476", LM75(), faults=["scl-stuck@0.1"]) == "10"


def test_a_stray_stop_is_not_the_later_peripherals_own(arm):
    program = """int main(void) {
        i2c_init(100000);
        REG(I2C1 + 4) = 0x48 << 1 | 1 << 10 | 2 << 16 | 1 << 25 | 1 << 13;
        delay_ms(2), print_number(REG(I2C1 + 24) & (256 | 32));  /* BERR and STOPF */
        return 0;
    }"""
    assert arm.printed(program, "l476", LM75(), faults=["cut@0.1"]) == "256"


def test_the_earlier_peripheral_ends_its_stop_before_it_is_disabled(arm):
    program = """int main(void) {
        i2c_init(100000);
        REG(I2C1) |= 1 << 8;
        while (!(REG(I2C1 + 20) & 1)) {}
        REG(I2C1 + 16) = 0x49 << 1;
        while (!(REG(I2C1 + 20) & 1 << 10)) {}
        REG(I2C1) |= 1 << 9, REG(I2C1) &= ~1;
        delay_ms(1), print_number(REG(I2C1) | REG(I2C1 + 20) | REG(I2C1 + 24));
        return 0;
    }"""
    mcu, bus = arm.start(program, "f411", LM75())
    mcu.run(0.01)
    assert (mcu.serial, wire(bus)) == (b"0", ["S 49W- P"])


def test_pins_that_only_toggle_are_not_taken_for_bit_banging(arm):
    program = """int main(void) {
        pin_write(PA(4), 1), pin_write(PA(5), 1);
        pin_mode(PA(4), OUTPUT, 0), pin_mode(PA(5), OUTPUT, 0);
        pin_write(PA(4), 0);
        for (int n = 0; n < 20; n++) pin_write(PA(5), n & 1);
        return 0;
    }"""
    told = cli("firmware", arm.file(program), "-dlm75", "--for=9ms").stderr
    assert "never starts a transfer" in told


@pytest.mark.parametrize(("timing", "too_fast"), [(0x10D19CE4, False), (0x10D17090, True)])
def test_cubemx_standard_mode_is_not_too_fast(arm, timing, too_fast):
    """The first is what CubeMX makes of 100 kHz at 80 MHz; the second gives about 150 kHz."""
    program = f"""int main(void) {{
        i2c_init(100000), REG(I2C1) = 0, REG(I2C1 + 16) = {timing}, REG(I2C1) = 1;
        return i2c_transfer(0x20, (const uint8_t *)"", 1, 0, 0);
    }}"""
    mcu, bus = arm.start(program, "l476", device("pcf8574"))
    mcu.run(0.01)
    assert len(bus.transfers) == 1 and rules(bus) == (["bus.too-fast"] if too_fast else [])


def test_a_stop_that_is_asked_for_in_mid_byte_outlasts_the_disabling(arm):
    """RM0090 27.6.1: PE takes effect at the end of the communication."""
    program = """int main(void) {
        i2c_init(100000), REG(I2C1) |= 1 << 8;
        while (!(REG(I2C1 + 20) & 1)) {}
        REG(I2C1 + 16) = 0x91;
        while (!(REG(I2C1 + 20) & 2)) {}
        REG(I2C1) &= ~(1 << 10), (void)REG(I2C1 + 24), REG(I2C1) |= 1 << 9, REG(I2C1) &= ~1;
        return 0;
    }"""
    mcu, bus = arm.start(program, "f411", LM75(temperature=25))
    mcu.run(0.01)
    assert wire(bus) == ["S 48R+ 19- P"]


@pytest.mark.parametrize(("divider", "found"), [(10, []), (0, ["wire.no-begin"])])
def test_a_timing_of_zero_suits_only_a_slow_clock(arm, divider, found):
    """CubeMX chooses it for a clock of 1 MHz. Here HPRE and PPRE make that of 64 MHz."""
    program = f"""int main(void) {{
        if ({divider}) REG(RCC + 8) |= {divider} << 8 | 6 << 12;
        i2c_init(100000), REG(I2C1) = 0, REG(I2C1 + 16) = 0, REG(I2C1) = 1;
        return i2c_transfer(0x48, (const uint8_t *)"", 1, 0, 0);
    }}"""
    mcu, bus = arm.start(program, "g071", LM75())
    mcu.run(0.01)
    assert len(bus.transfers) == 1 and rules(bus) == found


def test_a_transfer_that_stays_open_after_a_fault_is_told(arm):
    program = """int main(void) {
        i2c_init(100000), REG(I2C1) |= 1 << 8;
        while (!(REG(I2C1 + 20) & 1)) {}
        for (REG(I2C1 + 16) = 0x90;;) delay_ms(5);
    }"""
    done = cli("firmware", arm.file(program, "f411"), "-dlm75", "--for=1s", "--fault=nack@0.0")
    assert done.returncode == 1 and "I2C1 stands still; a byte got a NACK" in done.stderr
