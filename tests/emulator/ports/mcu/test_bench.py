"""What a test can read and set: variables, pins, PWM and the ADC."""

import subprocess

import pytest
from helpers import cli, need, refusal
from stm32 import PARTS

from i2clab import Bus, Firmware, InputError, save_capture

VARIABLES = """
enum mode { IDLE, ALARM = 7, BROKEN = -2 };
typedef struct { int16_t x[2]; unsigned on : 1; int trim : 5; union { float f; uint32_t u; }; } cfg;
volatile cfg config = {{-3, 300}, 1, -9, {.f = 1.5}};
volatile enum mode mode = BROKEN;
volatile int8_t grid[2][2] = {{1, -1}, {2, -2}};
volatile char text[4] = "ab";
volatile _Bool ready;
static volatile int16_t degrees;
int main(void) {
    static volatile uint64_t rounds;
    for (degrees = -40;; ready = ++rounds >= 5) delay_ms(1);
}"""


@pytest.mark.parametrize("flags", ["-gdwarf-5", "-gdwarf-2 -O0"])
def test_variables_have_their_types(arm, flags):
    mcu, bus = arm.start(VARIABLES, flags=flags)
    assert mcu.run(0.003, until=lambda: mcu.variable("ready")) is False
    assert mcu.run(1, until=lambda: mcu.variable("ready")) is True
    assert bus.now < 0.02
    config = {"x": [-3, 300], "on": 1, "trim": -9, "f": 1.5, "u": 0x3FC00000}
    expected = {"config": config, "mode": -2, "grid": [[1, -1], [2, -2]], "text": b"ab\0\0"}
    expected |= {"degrees": -40, "rounds": 5}
    assert {name: mcu.variable(name) for name in expected} == expected
    assert mcu.variable("mode").name == "BROKEN"
    with pytest.raises(InputError, match="did you mean degrees"):
        mcu.variable("degree")


def test_variables_without_types_or_symbols(arm, tmp_path):
    elf, plain = arm.file(VARIABLES, "f103", "-gdwarf-5"), tmp_path / "plain.elf"
    subprocess.check_call([need("arm-none-eabi-objcopy"), "--strip-debug", elf, plain])
    mcu = Firmware(plain, Bus(), mcu="stm32f103")
    mcu.run(0.002)
    assert mcu.variable("degrees") == 0x10000 - 40
    subprocess.check_call([need("arm-none-eabi-objcopy"), "--strip-all", elf, plain])
    with pytest.raises(InputError, match="names no variables"):
        Firmware(plain, Bus(), mcu="stm32f103").variable("degrees")


# The ADC converts PA1 and PA4 in one sequence, and PA4 sets the duty. PA5 toggles each millisecond.
DIMMER = """
volatile uint16_t results[2];
#if defined(f103)
enum { ADC = 0x40012400, DR = 0x4C, EOC = 2 };
#define SET_UP REG(ADC + 0x2C) = 1 << 20, REG(ADC + 0x34) = 1 | 4 << 5, REG(ADC + 4) = 0x900, \\
    REG(ADC + 8) = 1
#define NEXT(rank) REG(ADC + 8) = 1
#elif defined(f411)
enum { ADC = 0x40012000, DR = 0x4C, EOC = 2 };
#define SET_UP REG(ADC + 0x2C) = 1 << 20, REG(ADC + 0x34) = 1 | 4 << 5, REG(ADC + 4) = 0x100, \\
    REG(ADC + 8) = 0x401
#define NEXT(rank) if (!rank) REG(ADC + 8) |= 1 << 30
#elif defined(l476)
enum { ADC = 0x50040000, DR = 0x40, EOC = 4 };
#define SET_UP REG(ADC + 0x30) = 1 | 6 << 6 | 9 << 12, REG(ADC + 8) = 1
#define NEXT(rank) if (!rank) REG(ADC + 8) |= 4
#else
enum { ADC = 0x40012400, DR = 0x40, EOC = 4 };
#define SET_UP REG(ADC + 0x28) = 1 << 1 | 1 << 4, REG(ADC + 8) = 1
#define NEXT(rank) if (!rank) REG(ADC + 8) |= 4
#endif
int main(void) {
    pin_mode(PA(5), OUTPUT, 0), pin_mode(PB(0), PULL_DOWN, 0);
    SET_UP;
    for (int level = 1;; level = !level) {
        pin_write(PA(5), level);
        for (int rank = 0; rank < 2; rank++) {
            NEXT(rank);
            while (!(REG(ADC) & EOC)) {}
            results[rank] = REG(ADC + DR);
        }
        pwm(10000, results[1] * 100 / 4096);
        for (uint32_t now = millis; now == millis;) {}
    }
}"""


@pytest.mark.parametrize("part", PARTS)
def test_volts_in_and_pwm_out(arm, part):
    mcu, _ = arm.start(DIMMER, part)
    mcu.run(0.0025)
    assert (mcu.variable("results"), mcu.duty("PA6")) == ([2048, 2048], pytest.approx(0.5))
    assert [mcu.get_pin(pin) for pin in ("PA5", "PB0", "PB1")] == [True, False, None]
    mcu.set_voltage("PA1", 3.3)
    mcu.set_voltage("PA4", 3.3 / 4)
    mcu.run(0.001)
    assert (mcu.variable("results"), mcu.duty("PA6")) == ([4095, 1024], pytest.approx(0.25))
    assert (mcu.get_pin("PA5"), mcu.duty("PA5")) == (False, 0)


@pytest.mark.parametrize(
    ("pin", "volts", "words"),
    [("PB9", 1, "no input of an ADC"), ("PA0", 5, "0 to 3.3 V"), ("PA0", "1", "no number")],
)
def test_bad_volts_are_refused(arm, pin, volts, words):
    with pytest.raises(InputError, match=words):
        arm.start(DIMMER)[0].set_voltage(pin, volts)


def duties(path, channel):
    """In per cent, according to sigrok-cli."""
    line = [need("sigrok-cli"), "-i", path, "-P", f"pwm:data={channel}", "-A", "pwm=duty-cycle"]
    rows = subprocess.check_output(line, text=True).splitlines()
    return [float(row.split()[-1].rstrip("%")) for row in rows]


def test_recorded_pins(arm, tmp_path):
    mcu, bus = arm.start(DIMMER)
    mcu.record_pin("PA5")
    mcu.record_pin("PA6")
    mcu.set_voltage("PA4", 3.3 / 4)
    mcu.run(0.008)
    save_capture(bus, path := tmp_path / "run.sr")
    assert duties(path, "stm32f103.PA5")[-2:] == pytest.approx([50, 50], abs=1)
    assert duties(path, "stm32f103.PA6")[-3:] == pytest.approx([25] * 3, abs=1)


SKETCH = """
namespace knob { volatile int reading; }
struct Base { long count; };
struct Dimmer : Base { float share; } dimmer;
void setup() { pinMode(13, OUTPUT); pinMode(2, INPUT_PULLUP); }
void loop() {
    static volatile int8_t sign;
    knob::reading = analogRead(A1), sign = -1;
    dimmer.count = -70000, dimmer.share = 0.25;
    analogWrite(9, knob::reading / 4);
    digitalWrite(13, knob::reading > 512);
}"""


def test_an_avr(build, tmp_path):
    mcu = Firmware(build(SKETCH, "-gdwarf-2"), bus := Bus())
    mcu.set_voltage("A1", 1.0)
    mcu.run(0.005)
    assert mcu.variable("knob::reading") == pytest.approx(1024 / 5, abs=1)
    assert (mcu.variable("dimmer"), mcu.variable("sign")) == ({"count": -70000, "share": 0.25}, -1)
    assert mcu.duty("D9") == pytest.approx(0.2)
    assert [mcu.get_pin(pin) for pin in ("D13", "D2", "D3")] == [False, True, None]
    mcu.record_pin("D9")
    mcu.set_voltage("A1", 4.0)
    assert mcu.run(0.1, until=lambda: mcu.get_pin("D13"))
    mcu.run(0.01)
    save_capture(bus, path := tmp_path / "run.sr")
    assert duties(path, "atmega328p.D9")[-1] == pytest.approx(80, abs=1)
    with pytest.raises(InputError, match="no input of an ADC"):
        mcu.set_voltage("D9", 1)


def test_expect_ends_the_run_with_0_or_1(arm):
    line = ["firmware", arm.file("thermometer"), "-dlm75,temperature=35@1.2s", "--expect=25 C"]
    done = cli(*line, "--expect=35 C\n")
    assert (done.returncode, done.stdout) == (0, "25 C\n25 C\n35 C\n")
    done = cli(*line, "--expect=35 C", "--for=1.1s")
    assert done.returncode == 1 and "has not printed '35 C' in 1.1 s" in done.stderr


def test_volts_and_recorded_pins_on_the_command_line(arm, tmp_path):
    line = ["firmware", arm.file(DIMMER), "-dlm75", "--for=8ms", "--record-pin=PA6"]
    assert "add --record" in refusal(*line)
    assert cli(*line, "--pin=PA4=2.475V@4ms", "--record", tmp_path / "run.sr").returncode == 0
    measured = duties(tmp_path / "run.sr", "stm32f103.PA6")
    assert (measured[10], measured[-1]) == pytest.approx((50, 75), abs=1)
