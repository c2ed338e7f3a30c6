"""TWIM and TWI. Offsets and behaviour are those of the product specifications and of nrfx."""

import pytest
from helpers import wire
from nrf52 import build, cases, rules, shown

from i2clab import CAT9532, LM75, NCP5623, Bus, Firmware, fuzz_driver
from i2clab.fuzz.snapshot import Snapshot
from i2clab.fuzz.targets.firmware import FirmwareTarget

OK, ADDRESS_NACK, DATA_NACK, CUT_SHORT, TIMED_OUT = range(5)
READING = "S 48W+ 00+ Sr 48R+ 19+ 00- P"
both = pytest.mark.parametrize("controller", ["twim", "twi"])

run = cases(
    """
    enum { SUSPEND = TWI0 + 0x1C, SUSPENDED = TWI0 + 0x148, LASTTX = TWI0 + 0x160 };
    enum { RXD = TWI0 + 0x534, TXD = TWI0 + 0x544, TIMER1 = 0x40009000, PPI = 0x4001F000 };
    void show(int32_t number);
    uint8_t out[300], in[8];
    const uint8_t constant[] = {3, 0x55, 0};
    int measure(void) { return i2c_transfer(0x48, out, 1, in, 2); }
    void start(int count, int shorts) {
        i2c_init();
        REG(ADDRESS) = 0x48, REG(TXD) = (uint32_t)out, REG(TXD + 4) = count;
        REG(TWI0 + SHORTS) = shorts, REG(STARTTX) = 1;
    }
    void lines(int scl, int sda) { pin_write(SCL_PIN, scl), pin_write(SDA_PIN, sda); }
    void clear_bus(void) {
        pin_write(SCL_PIN, 1), pin_mode(SCL_PIN, OUTPUT | OPEN_DRAIN);
        for (int n = 0; n < 9; n++) pin_write(SCL_PIN, 0), pin_write(SCL_PIN, 1);
    }
    """,
    twice="i2c_init(), show(measure()), show(measure())",
    probe="i2c_init(); for (int a = 0x48; a < 0x4A; a++) show(i2c_transfer(a, 0, 0, 0, 0))",
    from_flash="i2c_init(), show(i2c_transfer(0x48, constant, 3, 0, 0))",
    no_stop="start(1, 0); while (!REG(STOPPED)) {}",
    empty="start(0, 1 << 9); while (!REG(STOPPED)) {}",
    suspended="""start(1, 1 << 8); while (!REG(SUSPENDED)) {}
        REG(STOP) = 1, delay_ms(2), show(REG(STOPPED));
        REG(RESUME) = 1, delay_ms(2), show(REG(STOPPED))""",
    long_write="out[0] = 3, start(258, 1 << 9), delay_ms(30), show(REG(TXD + 8))",
    timed_list="""i2c_init(), REG(ADDRESS) = 0x48, REG(TWI0 + SHORTS) = 1 << 12;
        REG(RXD) = (uint32_t)in, REG(RXD + 4) = 2, REG(RXD + 12) = 1;
        REG(PPI + 0x510) = TIMER1 + 0x140, REG(PPI + 0x514) = STARTRX, REG(PPI + 0x504) = 1;
        REG(TIMER1 + 0x540) = 5000, REG(TIMER1 + SHORTS) = 1, REG(TIMER1) = 1;
        delay_ms(17), REG(TIMER1 + 4) = 1;
        for (int n = 0; n < 8; n += 2) show(in[n])""",
    clear="""i2c_init(), show(measure()), clear_bus(), show(pin_read(SDA_PIN));
        REG(TWI0 + ENABLE) = 0, clear_bus(), show(pin_read(SDA_PIN));
        i2c_init(), show(measure())""",
    by_hand_first="""lines(1, 1);
        pin_mode(SCL_PIN, OUTPUT | OPEN_DRAIN), pin_mode(SDA_PIN, OUTPUT | OPEN_DRAIN);
        lines(1, 0), lines(0, 0);
        for (int n = 8; n >= 0; n--) for (int k = 0; k < 3; k++) lines(k == 1, 0x121 >> n & 1);
        lines(0, 0), lines(1, 0), lines(1, 1), i2c_init(), measure()""",
    no_pin="i2c_init(), REG(TWI0 + 0x508) = -1, measure()",
    nfc_pin="i2c_init(), pin_mode(9, OPEN_DRAIN), REG(TWI0 + 0x508) = 9, measure()",
    push_pull="i2c_init(), pin_mode(SDA_PIN, INPUT), measure()",
    off="measure()",
    fast="i2c_init(), REG(TWI0 + 0x524) = 0x06400000, measure()",
    target="REG(TWI0 + ENABLE) = 9; while (!REG(TWI0 + 0x164)) {}",
)


@pytest.mark.parametrize(("part", "controller"), [("52840", "twim"), ("52832", "twi")])
def test_the_example_drives_the_founding_chips(part, controller):
    dimmer, rgb = CAT9532(), NCP5623()
    mcu = Firmware(build("leds", MCU=part, I2C=controller), bus := Bus(dimmer, rgb))
    mcu.run(0.45)
    assert (mcu.mcu, mcu.serial) == (f"nrf{part}", b"CAT9532: read back\n")
    assert wire(bus)[1] == "S 60W+ 12+ Sr 60R+ 00+ 4D+ 4B+ 80+ 55+ AA+ FF+ 00- P"
    assert dimmer.duty[::4] == pytest.approx([1, 0x4D / 256, 0.5, 0])
    assert rgb.step == 5 and not bus.findings and mcu.diagnose() is None


@both
@pytest.mark.parametrize(
    ("fault", "results", "first"),
    [
        ("nack@0.0", [ADDRESS_NACK, OK], "S 48W- P"),
        ("nack@0.1", [DATA_NACK, OK], "S 48W+ 00- P"),
        ("nack@0.2", [ADDRESS_NACK, OK], "S 48W+ 00+ Sr 48R- P"),
        ("unplug@0.1", [DATA_NACK, ADDRESS_NACK], "S 48W+ 00- P"),
        ("arbitration@0.0", [ADDRESS_NACK, OK], "S ~000 P"),
        ("arbitration@0.1", [DATA_NACK, OK], "S 48W+ ~000 P"),
        ("cut@0.1", [CUT_SHORT, OK], "S 48W+ ~101 P"),
        ("cut@0.4", [CUT_SHORT, OK], "S 48W+ 00+ Sr 48R+ 19+ ~101 P"),
        ("sda-stuck@0.1", [TIMED_OUT, TIMED_OUT], "S 48W+ ~000"),
        ("scl-stuck@0.1", [TIMED_OUT, TIMED_OUT], "S 48W+"),
        ("flip@0.3=1", [OK, OK], READING.replace("19", "18")),
    ],
)
def test_what_the_firmware_sees_of_a_fault(controller, fault, results, first):
    mcu, bus = run("twice", LM75(), faults=[fault], seconds=0.1, made={"I2C": controller})
    assert (shown(mcu), wire(bus)[0]) == (results, first)


@both
def test_a_stretch_is_waited_out_with_no_error(controller):
    patient = {"I2C": controller, "EXTRA": "-DNO_TIMEOUT"}
    mcu, bus = run("twice", LM75(), faults=["timeout@0.1"], seconds=2, made=patient)
    assert (shown(mcu), wire(bus)) == ([OK, OK], [READING, READING])
    assert bus.transfers[0].end_ns > 20_000_000


@both
def test_a_write_of_no_bytes_sends_the_address(controller):
    mcu, bus = run("probe", LM75(), made={"I2C": controller})
    assert (shown(mcu), wire(bus)) == ([OK, ADDRESS_NACK], ["S 48W+ P", "S 49W- P"])


def test_easydma_cannot_read_flash_and_the_twi_does_not_need_to():
    mcu, bus = run("from_flash", LM75())
    assert (shown(mcu), wire(bus)) == ([OK], ["S 48W+ 00+ 00+ 00+ P"])
    [finding] = [finding for finding in bus.findings if finding.rule == "mcu.dma-memory"]
    assert finding.severity == "error" and "TWIM0.TXD_PTR" in finding.message
    _, bus = run("from_flash", LM75(), made={"I2C": "twi"})
    assert wire(bus) == ["S 48W+ 03+ 55+ 00+ P"] and not bus.findings


@pytest.mark.parametrize(
    ("case", "chip", "said"),
    [
        ("no_stop", LM75, "shows TXSTARTED, LASTTX"),
        ("no_stop", NCP5623, "NACK (ANACK)"),
        ("empty", LM75, "MAXCNT is 0"),
    ],
)
def test_it_does_not_stop_by_itself(case, chip, said):
    mcu, _ = run(case, chip(), seconds=0.6)
    assert "polled TWIM0.EVENTS_STOPPED" in mcu.diagnose() and said in mcu.diagnose()


def test_a_suspended_twim_stops_only_once_it_is_resumed():
    assert shown(run("suspended", LM75())[0]) == [0, 1]


@pytest.mark.parametrize(("part", "amount"), [("52832", 2), ("52840", 258)])
def test_maxcnt_has_eight_bits_on_the_smaller_part(part, amount):
    assert shown(run("long_write", LM75(), made={"MCU": part})[0]) == [amount]


def test_a_timer_starts_reads_through_the_ppi_into_a_list():
    mcu, bus = run("timed_list", LM75(temperature=21))
    starts = [transfer.start_ns for transfer in bus.transfers]
    assert shown(mcu) == [21, 21, 21, 0] and starts[2] - starts[1] == 5_000_000


def test_its_pins_clear_the_bus_only_while_it_is_off():
    mcu, _ = run("clear", LM75(), faults=["sda-held@0.0"], seconds=0.1)
    assert shown(mcu) == [TIMED_OUT, 0, 1, OK]


def test_bit_banged_pins_are_the_same_bus_when_a_controller_takes_them():
    assert wire(run("by_hand_first", LM75())[1]) == ["S 48W+ P", READING]


@pytest.mark.parametrize(
    ("case", "rule", "said"),
    [
        ("no_pin", "mcu.pin-off", "PSEL.SCL"),
        ("nfc_pin", "mcu.pin-off", "NFC"),
        ("push_pull", "mcu.push-pull", "P0.26"),
        ("off", "wire.no-begin", "ENABLE"),
    ],
)
def test_a_mistake_in_the_set_up_is_a_finding(case, rule, said):
    _, bus = run(case, LM75())
    assert rules(bus) == [rule] and said in bus.findings[0].message


@pytest.mark.parametrize(("case", "hz"), [("twice", 100_000), ("fast", 400_000)])
def test_frequency_sets_the_clock(case, hz):
    _, bus = run(case, LM75())
    assert bus.speed == pytest.approx(hz) and wire(bus)[0] == READING


def test_a_chip_can_be_placed_on_controller_0():
    _, bus = run("twice", chip := LM75(), buses={chip: 1})
    assert wire(bus)[0] == "S 48W- P"
    _, bus = run("twice", chip := LM75(), buses={chip: 0})
    assert wire(bus)[0] == READING


def test_the_target_role_is_not_blamed_on_the_firmware():
    mcu, bus = run("target", LM75(), seconds=0.6)
    assert rules(bus) == ["mcu.not-modelled"] and "target role" in bus.findings[0].message
    assert "our model is the likely cause" in mcu.diagnose()


@pytest.mark.parametrize("flags", ["", "-DNO_TIMEOUT"])
def test_the_fuzzer_finds_a_wait_with_no_time_out_and_only_that(flags):
    target = FirmwareTarget(str(build("leds", EXTRA=flags)), seconds=0.15, timeout=0.3)
    report = fuzz_driver(target, "cat9532", "ncp5623", examples=0, jobs=1)
    found = {(bug.verdict, bug.where.split()[-1]) for bug in report.bugs}
    assert found == ({("hang", "i2c_wait")} if flags else set())


def test_a_snapshot_in_mid_transfer_gives_the_same_run_again():
    mcu = Firmware(build("leds", EXTRA=""), bus := Bus(CAT9532(), NCP5623()))
    mcu.run(0.0008)
    saved, runs = mcu._machine.save(), []
    objects = Snapshot(mcu, saved.unchanging)
    for _ in range(2):
        mcu.run(0.25)
        runs.append((bytes(mcu.serial), [(str(t), t.end_ns) for t in bus.transfers]))
        saved.restore()
        objects.restore()
    assert runs[0] == runs[1] and len(runs[0][1]) == 8


def test_a_time_stamp_in_the_log_is_not_taken_for_a_reading():
    program = """int main(void) {
            for (i2c_init();; delay_ms(20)) {
                uint8_t degrees = 0;
                i2c_transfer(0x48, 0, 0, &degrees, 1);
                print("[00:00:00.000,"), print_number(100 + (ticks() + degrees) % 900);
                print("] done\\n");
            }
        }"""
    target = FirmwareTarget(str(build(program)), seconds=0.05, timeout=0.2)
    assert not fuzz_driver(target, "lm75", faults=["nack@1.0"]).bugs


@both
def test_a_chip_is_found_from_the_bytes_that_it_compares(controller):
    program = """uint8_t pointer = 0x0F, id;
        int main(void) {
            i2c_init();
            if (i2c_transfer(0x19, &pointer, 1, &id, 1) != OK || id != 0xB3) return 0;
            for (pointer = 0x28;; delay_ms(20)) i2c_transfer(0x19, &pointer, 1, &id, 1);
        }"""
    target = FirmwareTarget(str(build(program, I2C=controller)), seconds=0.05, timeout=0.2)
    report = fuzz_driver(target, "auto", faults=[])
    assert "0x0F=0xB3" in str(report)
