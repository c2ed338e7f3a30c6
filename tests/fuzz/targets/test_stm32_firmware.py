"""Bugs planted in STM32 firmware, on both I2C peripherals."""

import json
import shlex

import pytest
from helpers import cli

from i2clab import CAT9532, fuzz_driver

PROGRAM = """
static uint8_t pointer = 6, value;
static i2c_result_t get(void) { return i2c_transfer(0x60, &pointer, 1, &value, 1); }
static i2c_result_t put(uint8_t byte) { return i2c_transfer(0x60, (uint8_t[]){6, byte}, 2, 0, 0); }
__attribute__((noinline)) void update_led(void) {
    %s;
    __asm__ volatile("nop");
}
int main(void) {
    i2c_mode = MODE, i2c_init(400000);
    for (;;) delay_ms(20), update_led();
}"""
PLANTED = {
    "correct": ("if (!get()) put(value | 1)", []),
    "bounded retries": ("for (int n = 0; n < 3; n++) if (!get() && !put(value | 1)) break", []),
    "deliberate halt": ('if (get() || put(value | 1)) for (print("error");;) delay_ms(9)', []),
    "endless retry": ("while (get()) delay_ms(1); put(value | 1)", ["hang"]),
    "no time-out": ("i2c_patience_ms = 0; if (!get()) put(value | 1)", ["hang"]),
    "unchecked read": ("value = 0xAA, get(), put(value | 1)", ["collateral-write"]),
    "wild pointer": ("if (get()) REG(0x30000000) = 1; else put(value | 1)", ["crash"]),
}


@pytest.mark.parametrize("name", PLANTED)
@pytest.mark.parametrize(
    ("part", "flags"),
    [("f411", "-DMODE=BLOCKING"), ("f103", "-DMODE=DMA -O0"), ("g071", "-DMODE=INTERRUPT")],
)
def test_each_planted_bug_and_no_other(arm, part, flags, name):
    code, verdicts = PLANTED[name]
    options = ["-dcat9532", "--for=50ms", "--timeout=0.3s", "--examples=0", "--format=json"]
    done = cli("fuzz", *options, "--firmware", arm.file(PROGRAM % code, part, flags))
    bugs = json.loads(done.stdout)["bugs"]
    assert sorted({bug["verdict"] for bug in bugs}) == verdicts
    inside = "i2c_transfer" if name == "no time-out" else ("update_led", "get")
    assert all(bug["where"].endswith(inside) for bug in bugs), bugs


@pytest.mark.parametrize("prescaler", [0, 4])
def test_a_watchdog_is_a_way_to_recover(arm, prescaler):
    """It takes 0.1 s, or 1.6 s, which is more than the time-out."""
    code = f"REG(0x40003004) = {prescaler}, REG(0x40003008) = 999, REG(0x40003000) = 0xCCCC; "
    code += "while (get()) {}"
    elf = arm.file(PROGRAM % code, "f103", "-DMODE=BLOCKING")
    assert fuzz_driver(elf, "cat9532", faults=["unplug@2.0"], timeout=0.3).bugs == []


@pytest.mark.parametrize(
    ("code", "verdicts"),
    [("for (int n = 0; n < 90; n++) get()", []), ("while (get()) {}", ["hang"])],
)
def test_a_row_of_time_outs_is_a_hang_only_if_it_never_ends(arm, code, verdicts):
    elf = arm.file(PROGRAM % code, "f411", "-DMODE=BLOCKING")
    bugs = fuzz_driver(elf, "cat9532", faults=["scl-stuck@2.0"], timeout=0.3).bugs
    assert [bug.verdict for bug in bugs] == verdicts
    assert all("one time-out after another for 3 s" in bug.message for bug in bugs)


def test_a_reproducer_keeps_the_board(arm, tmp_path):
    elf = arm.file("thermometer", "f103", "-DNO_TIMEOUT")
    board = ["--crystal=8.01M", "--pin=PA0=1", "--send=x@1ms", "-dlm75,bus=1", "--firmware", elf]
    done = cli("fuzz", *board, "--examples=0", "--timeout=0.3s", "--out", tmp_path)
    line = next(row for row in done.stdout.splitlines() if row.strip().startswith("i2clab fuzz"))
    assert "--crystal 8010000" in line and "--pin PA0=1" in line and "--send x@1ms" in line
    for again in (shlex.split(line)[1:], ["fuzz", "--replay", tmp_path / "bug-1.json"]):
        assert "hang: The firmware" in cli(*again).stdout


def test_a_slow_main_loop_is_no_hang(arm):
    program = PROGRAM.replace("delay_ms(20), update_led()", "update_led(), delay_ms(700)")
    elf = arm.file(program % PLANTED["correct"][0], "f103", "-DMODE=BLOCKING -O0")
    assert fuzz_driver(elf, "cat9532", timeout=0.3, examples=0).bugs == []


def test_a_main_loop_whose_branches_jump_back_apart_is_no_hang(arm):
    program = r"""static uint8_t pointer = 6, value;
    int get(void) { return i2c_transfer(0x60, &pointer, 1, &value, 1); }
    void rest(void) { delay_ms(20); }
    __attribute__((naked)) int main(void) {
        __asm__("ldr r0, =400000; bl i2c_init; b 3f;"
                "1: bl rest; 2: bl rest; 3: bl get; cmp r0, #0; beq 1b; b 2b; .ltorg");
    }"""
    elf = arm.file(program, "f103")
    assert fuzz_driver(elf, "cat9532", faults=["unplug@2.0"], timeout=0.3).bugs == []


def test_a_slow_main_loop_that_gives_up_on_a_stuck_bus_is_no_hang(arm):
    program = """int main(void) {
        i2c_init(100000);
        for (;;) REG(I2C1 + 4) = 0xC0 | 1 << 25 | 1 << 13, delay_ms(700);
    }"""
    elf = arm.file(program, "l476", "-O0")
    assert fuzz_driver(elf, "cat9532", faults=["scl-stuck@0.0"], timeout=0.3).bugs == []


def test_snapshots_and_forks_give_the_same_report(arm):
    def unsaveable():
        chip = CAT9532()
        chip.opaque = iter(())
        return chip

    elf = arm.file(PROGRAM % PLANTED["unchecked read"][0], "f411", "-DMODE=BLOCKING")
    reports = [fuzz_driver(elf, chip, shard=(0, 23), examples=0) for chip in (CAT9532, unsaveable)]
    assert str(reports[0]) == str(reports[1]) and reports[0].bugs


TASKS = r"""
static uint32_t stacks[2][200] __attribute__((aligned(8))), *tops[2];
static int current = 1, started;
static volatile int blocked, rounds;
static volatile uint32_t wakes;
__attribute__((used)) uint32_t *next_task(uint32_t *top) {
    if (started++) tops[current] = top;
    return tops[current = !current && !blocked];
}
void on_svc(void) { REG(0xE000ED04) = 1 << 28; }
__attribute__((naked)) void on_pendsv(void) {
    __asm__ volatile("mrs r0, psp; cbz r0, 1f; stmdb r0!, {r4-r11};"
                     "1: bl next_task; ldmia r0!, {r4-r11}; msr psp, r0; mvn lr, #2; bx lr");
}
#define WAITING(name) __attribute__((noipa)) void name(uint32_t ms) { \
    wakes = ms == ~0u ? ms : millis + ms, blocked = 1; __asm__ volatile("svc 0; nop"); }
WAITING(xQueueSemaphoreTake) WAITING(vTaskDelay) WAITING(vTaskSuspend)
static void idle(void) {
    for (;;) {
        __asm__ volatile("wfi");
        if (millis >= wakes) blocked = 0, ({ __asm__ volatile("svc 0"); });
    }
}
static void sensor(void) {
    static uint8_t value;
    for (;; rounds++) {
        if (i2c_transfer(0x60, 0, 0, &value, 1)) ON_ERROR;
        if (rounds == LAST) xQueueSemaphoreTake(~0u);
        vTaskDelay(20);
    }
}
int main(void) {
    i2c_init(400000);
    for (int n = 0; n < 2; n++) {
        uint32_t *frame = tops[n] = stacks[n] + 184;
        frame[14] = (uint32_t)(n ? sensor : idle) & ~1, frame[15] = 1 << 24;
    }
    REG(0xE000ED20) = 0xFF << 16;
    __asm__ volatile("svc 0");
    return 0;
}"""


@pytest.mark.parametrize(
    ("on_error", "last", "hangs"),
    [
        ("xQueueSemaphoreTake(~0u)", -1, True),
        ("xQueueSemaphoreTake(400)", -1, False),
        ("vTaskSuspend(~0u)", -1, False),
        ("vTaskDelay(1)", 3, False),
    ],
)
def test_a_task_that_stays_blocked(arm, on_error, last, hangs):
    elf = arm.file(f"#define ON_ERROR {on_error}\n#define LAST {last}\n{TASKS}", "f103")
    bugs = fuzz_driver(elf, "cat9532", faults=["nack@3.0"], timeout=0.3).bugs
    assert [(bug.verdict, bug.where.split()[-1]) for bug in bugs] == (
        [("hang", "sensor")] if hangs else []
    )
    assert all("was blocked in xQueueSemaphoreTake for 1.2 s" in bug.message for bug in bugs)
