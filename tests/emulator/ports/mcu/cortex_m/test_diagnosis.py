"""What the user is told when STM32 firmware, or its file, is wrong."""

import re
import subprocess

import pytest
from helpers import cli, need, rules

from i2clab import LM75, Bus, Firmware

INSIDE = """
__attribute__((noinline)) void culprit(void) {
    %s;
    __asm__ volatile("nop");
}
int main(void) {
    culprit();
    print("through");
    return 0;
}"""
FIRMWARE, MODEL = "the firmware is the likely cause", "our model is the likely cause"


@pytest.mark.parametrize(
    ("part", "code", "words"),
    [
        ("f103", "REG(0x30000000) = 1", ["crashed: it writes near 0x30000000", FIRMWARE]),
        ("f411", "print_number(REG(0xDEADBEE0))", ["crashed: it reads near 0xDEADB", FIRMWARE]),
        ("l476", "print_number(REG(0x30000124))", ["crashed: it reads near 0x30000124", FIRMWARE]),
        ("f103", "((void (*)(void))0x30000001)()", ["jumps to 0x30000000", FIRMWARE]),
        ("f103", "void (*volatile call)(void) = 0; call()", ["jumps to 0x00000000", FIRMWARE]),
        ("f411", '__asm__ volatile("udf 0")', ["is undefined", FIRMWARE]),
        ("f411", '__asm__ volatile("bkpt 0")', ["breakpoint"]),
        ("f030", "static volatile uint32_t odd = 0x20000001; REG(odd) = 1", ["unaligned"]),
        (
            "f103",
            "volatile char big[9000]; big[millis] = 1; (void)big[0]",
            ["stack has overflowed"],
        ),
        ("f411", "while (!(REG(0x40012C34) & 64)) {}", ["polled SDIO+0x34 since", MODEL]),
        ("f411", "while (!(REG(RCC) & 1 << 27)) {}", ["polled RCC.CR since", FIRMWARE]),
        ("f103", "while (!(REG(RCC + 0x94) & 2)) {}", ["polled RCC+0x94", "check --mcu"]),
        (
            "f411",
            'if (!millis) { __asm__ volatile("cpsid i"); for (;;) {} }',
            ["halted", "inlined Error_Handler"],
        ),
        ("f103", "while (!(REG(I2C1 + 20) & 1)) {}", ["polled I2C1.SR1", "not enabled", FIRMWARE]),
        ("f103", "while (REG(0xE0001004) < 9) {}", ["DWT.CYCCNT", "never started"]),
        ("f103", '__asm__ volatile("cpsid i"); while (millis < 9) {}', ["is stuck", FIRMWARE]),
        (
            "l476",
            "i2c_init(100000); REG(I2C1 + 4) = 0x12002; while (!(REG(I2C1 + 24) & 2))",
            ["polled I2C1.ISR", "a byte got a NACK (NACKF), and it does not look", FIRMWARE],
        ),
    ],
)
def test_a_fault_or_a_stall_names_the_function_and_the_line(arm, part, code, words):
    elf = arm.file(INSIDE % code, part)
    done = cli("firmware", elf, "-dlm75", "--for=0.4s")
    last = done.stderr.splitlines()[-1]
    assert (done.returncode, done.stdout) == (1, "")
    assert [word for word in words if word not in last] == [], last
    assert f"in culprit ({elf.stem}.c:4), called from main ({elf.stem}.c:8)" in last


def test_a_halt_tells_what_was_polled_before_it(arm):
    program = """__attribute__((noinline)) void Error_Handler(void) { for (;;) {} }
    int main(void) {
        while (!(REG(0x40012C34) & 64)) if (millis > 100) Error_Handler();
        return 0;
    }"""
    mcu, _ = arm.start(program, "f411")
    mcu.run(0.5)
    pattern = r"halted at 101.1 ms in Error_Handler .* from main .* polled SDIO\+0x34 for 101 ms"
    assert re.search(pattern, mcu.diagnose()) and MODEL in mcu.diagnose()


def test_an_interrupt_that_the_nvic_does_not_pass_on(arm):
    program = """int main(void) {
        i2c_init(100000), i2c_mode = INTERRUPT, i2c_patience_ms = 0;
        REG(0xE000E180) = 1u << I2C_IRQ;
        return i2c_transfer(0x48, (const uint8_t *)"", 1, 0, 0);
    }"""
    mcu, _ = arm.start(program, "f103", LM75())
    mcu.run(0.5)
    assert "not enabled in the NVIC" in mcu.diagnose()


def test_a_dma_interrupt_that_the_nvic_does_not_pass_on(arm):
    program = """static volatile int done;
    static void on_done(void) { done = 1; }
    __attribute__((noinline)) void await_data(void) { while (!done) {} }
    int main(void) {
        static uint8_t bytes[2];
        i2c_init(100000), dma_start(I2C_IN, I2C1 + 36, bytes, 2, on_done);
        REG(0xE000E180) = 1 << 17, REG(I2C1) |= 1 << 15;
        REG(I2C1 + 4) = 0x48 << 1 | 1 << 10 | 2 << 16 | 1 << 25 | 1 << 13;
        await_data();
        return 0;
    }"""
    mcu, _ = arm.start(program, "l476", LM75())
    mcu.run(0.5)
    assert "IRQ 17, of I2C1's DMA, is not enabled in the NVIC" in mcu.diagnose()


@pytest.mark.parametrize(
    ("part", "offset", "words"),
    [
        ("f030", 0x14, "bit 0 of RCC.AHBENR"),
        ("f103", 0x14, "bit 0 of RCC.AHBENR"),
        ("f411", 0x30, "bit 21 of RCC.AHB1ENR"),
        ("g071", 0x38, "bit 0 of RCC.AHBENR"),
        ("l476", 0x48, "bit 0 of RCC.AHB1ENR"),
    ],
)
def test_dma_with_its_clock_off(arm, part, offset, words):
    program = f"""int main(void) {{
        static uint8_t bytes[2];
        i2c_init(100000), i2c_mode = DMA, REG(RCC + {offset}) = 0;
        return i2c_transfer(0x48, 0, 0, bytes, 2);
    }}"""
    mcu, bus = arm.start(program, part, LM75())
    mcu.run(0.01)
    assert rules(bus) == ["mcu.clock-off"] and words in bus.findings[0].message


def test_a_missing_handler_is_not_named_by_an_alias(arm):
    program = r"""__asm__(".pushsection .text; .thumb; .global Unhandled; Unhandled: b Unhandled;"
        ".size Unhandled, 2; .weak on_alarm; .thumb_set on_alarm, Unhandled; .popsection");
    void on_alarm(void);
    int main(void) {
        static uint32_t vectors[64] __attribute__((aligned(256)));
        REG(0xE000E010) = 0, REG(&vectors[16 + I2C_IRQ]) = (uint32_t)on_alarm | 1;
        REG(0xE000ED08) = (uint32_t)vectors, REG(0xE000E100) = REG(0xE000E200) = 1u << I2C_IRQ;
        return 0;
    }"""
    mcu, _ = arm.start(program)
    mcu.run(0.5)
    assert re.search(r"in Unhandled.* IRQ 31 \(I2C1\); .* has no handler", mcu.diagnose())


def test_a_long_delay_is_no_stall(arm):
    mcu, _ = arm.start("int main(void) { delay_ms(5000); return 0; }")
    mcu.run(2)
    assert (mcu.state, mcu.diagnose()) == ("running", None)


def test_a_crash_while_a_timer_runs(arm):
    program = """static void tick(void) { REG(TIM3 + 16) = 0; }
    int main(void) {
        pwm(1000, 50), attach(16 + TIM3_IRQ, tick), REG(TIM3 + 12) = 1;
        delay_ms(5);
        return REG(0x30000000);
    }"""
    done = cli("firmware", arm.file(program), "-dlm75", "--for=1h")
    assert done.returncode == 1 and "crashed: it reads near 0x30000000" in done.stderr


@pytest.mark.parametrize("name", ["variant_NUCLEO_F411RE.cpp", "build/blackpill_f411ce/start.o"])
def test_an_arduino_image_names_its_board(arm, tmp_path, name):
    line = [need("arm-none-eabi-objcopy"), "--strip-all", f"--add-symbol={name}=0"]
    subprocess.check_call([*line, arm.file("thermometer", "f411"), tmp_path / "a.elf"])
    assert Firmware(tmp_path / "a.elf", Bus()).mcu == "stm32f411"


@pytest.mark.parametrize("part", ["f103", "l476"])
@pytest.mark.parametrize("body", ["{}", "delay_ms(20);"])
def test_the_pin_that_firmware_waits_for_is_named(arm, part, body):
    code = "pin_mode(PB(3), PULL_UP, 0), pin_mode(PB(9), PULL_DOWN, 0); "
    code += f"while (!pin_read(PB(9))) {body}"
    line = ["firmware", arm.file(INSIDE % code, part), "-dlm75", "--for=1.1s"]
    done = cli(*line)
    assert "it looks at PB9, so try --pin PB9=1@1s" in done.stderr and "culprit" in done.stderr
    assert cli(*line, "--pin=PB9=1@1s").stdout == "through"


def test_looking_for_that_pin_leaves_no_trace(arm):
    mcu, _ = arm.start(INSIDE % "while (pin_read(PB(9))) {}")
    mcu.run(0.5)
    assert "PB9" in mcu.diagnose()
    mcu.run(0.5)
    assert mcu.serial == b"" and "PB9" in mcu.diagnose()


@pytest.mark.parametrize("flags", ["-O0", "-O2"])
def test_a_wait_that_ends_again_and_again_is_no_stall(arm, flags):
    program = """static volatile int ready;
    static void tick(void) { REG(TIM3 + 16) = 0, ready = 1; }
    int main(void) {
        pwm(100, 50), attach(16 + TIM3_IRQ, tick), REG(TIM3 + 12) = 1;
        __attribute__((noinline)) void await(void) { while (!ready) {} ready = 0; }
        for (;;) await();
    }"""
    mcu, _ = arm.start(program, flags=flags)
    mcu.run(1.005)
    assert mcu.diagnose() is None


def test_polling_that_other_work_breaks_up_still_names_the_register(arm):
    program = """static void tick(void) {
        REG(TIM3 + 16) = 0;
        for (volatile int n = 0; n < 5000; n++) {}
    }
    int main(void) {
        pwm(100, 50), attach(16 + TIM3_IRQ, tick), REG(TIM3 + 12) = 1;
        while (!(REG(I2C1 + 20) & 1)) {}
        return 0;
    }"""
    mcu, _ = arm.start(program)
    mcu.run(1.005)
    assert "has polled I2C1.SR1" in mcu.diagnose()
