"""The flags' bits and meanings are those of the Pico SDK's hardware/regs/i2c.h."""

import pytest
from helpers import rules, wire
from pico import Programs, numbers

from i2clab import CAT9532, LM75, NCP5623, device

program = Programs("""
#define I2C(offset) REG(I2C0 + (offset))
enum { CON, TAR = 4, CMD = 0x10, RAW = 0x34, CLR_ABRT = 0x54, ENABLE = 0x6C, STATUS = 0x70,
       TXFLR = 0x74, RXFLR = 0x78, SOURCE = 0x80, READ = 0x100, STOP = 0x200, RESTART = 0x400 };
void aim(int address) { I2C(ENABLE) = 0, I2C(TAR) = address, I2C(ENABLE) = 1; }
void begin(int address) { i2c_init(100000), aim(address); }
void push(int command) { I2C(CMD) = command; }
void lines(int scl, int sda) {
    REG(SIO + 0x20) = !scl << 9 | !sda << 8;
    for (uint32_t began = micros(); micros() - began < 6;) {}
}
""")
RX_UNDER, RX_OVER, RX_FULL, TX_OVER, TX_EMPTY, TX_ABRT = 1, 2, 4, 8, 0x10, 0x40
ACTIVITY, STOP_DET, START_DET = 0x100, 0x200, 0x400
ADDR_NOACK, TXDATA_NOACK, GCALL_NOACK, ARB_LOST, USER_ABRT = 1, 8, 0x10, 0x1000, 0x10000
STARTED, FLUSHED = TX_EMPTY | ACTIVITY | START_DET, 1 << 23
IDLE, BUSY = 0x06, 0x27
OK, NO_ANSWER, REFUSED, LOST, TIMED_OUT = range(5)
MODES = ("BLOCKING", "INTERRUPT", "DMA")

EEPROM = """i2c_mode = %s, i2c_init(400000);
static uint8_t out[17], in[40];
for (int n = 1; n < 17; n++) out[n] = 100 + n;
show(i2c_transfer(0x50, out, 17, 0, 0)), delay_ms(6), show(i2c_transfer(0x50, out, 1, in, 40));
for (int n = 0; n < 40; n++) show(in[n])"""


@program(*(EEPROM % mode for mode in MODES))
def test_transfers_longer_than_the_fifos(run):
    mcu, bus = run(device("24c16"))
    assert numbers(mcu) == [OK, OK, *range(101, 117), *[0xFF] * 24]
    assert wire(bus)[1].startswith("S 50W+ 00+ Sr 50R+ 65+") and wire(bus)[1].endswith("FF- P")
    assert not bus.findings


TWICE = """i2c_mode = %s, i2c_init(100000);
uint8_t pointer = 0, in[2];
for (int n = 0; n < 2; n++) show(i2c_transfer(0x48, &pointer, 1, in, 2))"""


@program(*(TWICE % mode for mode in MODES))
@pytest.mark.parametrize(
    ("fault", "results"),
    [
        ("nack@0.0", [NO_ANSWER, OK]),
        ("nack@0.1", [REFUSED, OK]),
        ("arbitration@0.1", [LOST, OK]),
        ("scl-stuck@0.1", [TIMED_OUT, TIMED_OUT]),
    ],
)
def test_a_driver_reports_each_fault(run, fault, results):
    mcu, _ = run(LM75(), faults=[fault], seconds=0.07)
    assert numbers(mcu) == results


@program("""begin(0x48), push(0), push(READ), push(READ | STOP), delay_ms(5);
show(I2C(RAW)), show(I2C(SOURCE)), show(I2C(STATUS) & 0x27)""")
@pytest.mark.parametrize(
    ("fault", "flags", "source", "status"),
    [
        (None, STARTED | RX_FULL | STOP_DET, 0, IDLE),
        ("nack@0.0", STARTED | TX_ABRT | STOP_DET, ADDR_NOACK | 2 * FLUSHED, IDLE),
        ("unplug@0.0", STARTED | TX_ABRT | STOP_DET, ADDR_NOACK | 2 * FLUSHED, IDLE),
        ("nack@0.1", STARTED | TX_ABRT | STOP_DET, TXDATA_NOACK | 2 * FLUSHED, IDLE),
        ("nack@0.2", STARTED | TX_ABRT | STOP_DET, ADDR_NOACK | FLUSHED, IDLE),
        ("arbitration@0.1", STARTED | TX_ABRT | STOP_DET, ARB_LOST | 2 * FLUSHED, IDLE),
        ("cut@0.1", STARTED | TX_ABRT | STOP_DET, ARB_LOST | 2 * FLUSHED, IDLE),
        ("sda-stuck@0.1", STARTED | TX_ABRT, ARB_LOST | 2 * FLUSHED, IDLE),
        ("scl-stuck@0.1", ACTIVITY | START_DET, 0, BUSY & ~4),
        ("timeout@0.1", ACTIVITY | START_DET, 0, BUSY & ~4),
    ],
)
def test_the_flags_under_each_fault(run, fault, flags, source, status):
    mcu, _ = run(LM75(), faults=[fault] if fault else [])
    assert numbers(mcu) == [flags, source, status]


@program("""begin(0x49), push(STOP), delay_ms(1), push(STOP), delay_ms(1);
show(I2C(CLR_ABRT)), show(I2C(CLR_ABRT)), show(I2C(SOURCE)), push(1 | STOP), delay_ms(1)""")
def test_an_abort_drops_commands_until_it_is_cleared(run):
    mcu, bus = run(LM75())
    assert (numbers(mcu), wire(bus)) == ([1, 0, 0], ["S 49W- P"] * 2)


@program("""begin(0x48), push(0), delay_ms(1), aim(0x48), push(READ | RESTART), delay_ms(1);
show(I2C(CMD)), push(READ), delay_ms(1), show(I2C(CMD)), aim(0x48), push(1 | RESTART | STOP)""")
def test_it_keeps_the_bus_while_it_is_disabled_as_the_sdk_needs(run):
    """The first byte has FIRST_DATA_BYTE, and each one's ACK waits for the next command."""
    mcu, bus = run(LM75(temperature=21))
    assert numbers(mcu) == [0x800 | 21, 0]
    assert wire(bus) == ["S 48W+ 00+ Sr 48R+ 15+ 00- Sr 48W+ 01+ P"]


@program("i2c_init(100000), I2C(CON) = 0x45, aim(0x48), push(0), push(READ | STOP)")
def test_without_restart_en_it_stops_and_starts(run):
    assert wire(run(LM75())[1]) == ["S 48W+ 00+ P", "S 48R+ 19- P"]


@program("""begin(0x48), I2C(CMD);
for (int n = 0; n < 18; n++) push(READ);
show(I2C(TXFLR)), delay_ms(3), show(I2C(RXFLR)), show(I2C(RAW) & 15)""")
def test_the_fifos_hold_sixteen(run):
    assert numbers(run(LM75())[0]) == [16, 16, RX_UNDER | RX_OVER | RX_FULL | TX_OVER]


@program("""begin(0x48), push(READ), delay_ms(1), SET(I2C0 + ENABLE) = 2, delay_ms(1);
show(I2C(SOURCE)), show(I2C(ENABLE))""")
def test_the_firmware_aborts(run):
    mcu, bus = run(LM75())
    assert (numbers(mcu), wire(bus)) == ([USER_ABRT, 1], ["S 48R+ 19- P"])


@program("""i2c_init(100000), I2C(CON) = 0x75, aim(0x2A5), push(STOP), delay_ms(1);
show(I2C(SOURCE)), I2C(CLR_ABRT), aim(0x800), push(6 | STOP), delay_ms(1), show(I2C(SOURCE))""")
def test_ten_bit_addresses_and_the_general_call_have_their_own_sources(run):
    mcu, bus = run(CAT9532())
    assert numbers(mcu) == [2, GCALL_NOACK]
    assert [transfer.messages[0].raw for transfer in bus.transfers] == [b"\xf4", b"\0"]


@program("""i2c_init(100000), I2C(0x1C) = 125, I2C(0x20) = 187, I2C(0xA0) = 11;
aim(0x48), push(STOP)""")
def test_scl_has_the_extra_clocks_of_the_datasheet(run):
    """These are the SDK's counts for 400 kHz. High takes SPKLEN + 7 more, and low 1 more."""
    assert run(LM75())[1].speed == pytest.approx(125e6 / (125 + 11 + 7 + 187 + 1))


@program("""pin_function(8, FUNCTION_SIO), pin_function(9, FUNCTION_SIO), lines(1, 0), lines(0, 0);
for (int n = 8; n >= 0; n--) {
    int bit = 0x121 >> n & 1;
    lines(0, bit), lines(1, bit);
    if (!n) show(REG(SIO + GPIO_IN) >> 8 & 3);
    lines(0, bit);
}
lines(0, 0), lines(1, 0), lines(1, 1), show(REG(SIO + GPIO_IN) >> 8 & 3)""")
def test_bit_banging_reaches_the_bus(run):
    mcu, bus = run(LM75())
    assert (numbers(mcu), wire(bus)) == ([2, 3], ["S 48W+ P"])


@program("""begin(0x48), push(STOP), delay_ms(1), restart(RESET_I2C0 + 1);
pin_function(2, FUNCTION_I2C), pin_function(3, FUNCTION_I2C);
I2C(0x401C) = I2C(0x4020) = 700, I2C(0x4004) = 0x48, I2C(0x406C) = 1, I2C(0x4010) = READ | STOP""")
def test_each_controller_has_its_own_bus(run):
    first, second = LM75(temperature=1), LM75(temperature=2)
    _, bus = run(first, second, buses={first: 0, second: 1})
    assert wire(bus) == ["S 48W+ 00+ P", "S 48R+ 02- P"]


@pytest.mark.parametrize(
    ("run", "rule", "words"),
    [
        (program.add(body + ", push(STOP), delay_ms(1)"), rule, words)
        for body, rule, words in [
            ("begin(0x38), pin_function(5, FUNCTION_SIO)", "mcu.pin-off", "I2C0's SCL is on no"),
            (
                "begin(0x38), pin_function(4, 31), pin_function(2, FUNCTION_I2C)",
                "mcu.pin-off",
                "GP2 belongs to I2C1",
            ),
            (
                "i2c_init(100000), SET(RESETS) = 8, I2C(0x1C) = I2C(0x20) = 700, aim(0x38)",
                "mcu.in-reset",
                "I2C0 is used while RESETS holds it",
            ),
            ("begin(0x38), I2C(TAR) = 0x39", "mcu.ignored-write", "IC_TAR while it is enabled"),
            ("i2c_init(1000000), aim(0x38)", "bus.too-fast", "400 kHz"),
        ]
    ],
)
def test_a_wrong_set_up_is_found(run, rule, words):
    _, bus = run(NCP5623())
    assert wire(bus) == ["S 38W+ 00+ P"]
    assert rules(bus) == [rule] and words in bus.findings[0].message


@program("i2c_init(100000), I2C(CON) = 0x24, aim(0), aim(0); while (!I2C(RXFLR)) {}")
def test_the_target_role_is_said_once_and_not_blamed(run):
    mcu, bus = run()
    assert rules(bus) == ["mcu.not-modelled"] and "target role" in bus.findings[0].message
    assert mcu.diagnose().endswith("our model is the likely cause")


@program("begin(0x49), push(READ | STOP); while (!I2C(RXFLR)) {}")
def test_a_wait_that_overlooks_an_abort_is_diagnosed(run):
    said = run(LM75())[0].diagnose()
    assert "polled I2C0.IC_RXFLR" in said and "(TX_ABRT)" in said and "the firmware is" in said
