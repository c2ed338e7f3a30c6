"""Loops that count or poll a counter are skipped. The reference is Unicorn running every round."""

import pytest
from pico import Programs, numbers

from i2clab.emulator.ports.mcu.arm.counter import Counter

PRELUDE = """
#define CALLED static __attribute__((noipa))
#define VAL REG(0xE000E018)
#define CYCLES REG(0xE0001004)
#define CNT REG(TIM3 + 0x24)
#define LOW REG(0x4000F000)
#define HIGH REG(0x4000F004)
#define CAPTURED (REG(0x4000F008) = 1, REG(0x4000F00C))
#define UNTIL(start, done) for (uint32_t began = (start); !(done);) (void)began
volatile uint32_t ends[32], done, spins;
CALLED void end(void) { ends[done++] = CYCLES; }
CALLED uint64_t time_64(void) {
    for (;;) {
        uint32_t high = HIGH, low = LOW;
        if (high == HIGH) return (uint64_t)high << 32 | low;
    }
}
CALLED uint32_t locked_cycles(void) {
    uint32_t key;
    __asm__ volatile("mrs %0, primask; cpsid i" : "=r"(key) :: "memory");
    uint32_t before = VAL, control = REG(0xE000E010), after = VAL, ticks = millis;
    if (before < after || REG(0xE000ED04) & 1 << 26) ticks++, (void)control;
    __asm__ volatile("msr primask, %0; isb" :: "r"(key) : "memory");
    return ticks * MHZ * 1000 + MHZ * 1000 - after;
}
CALLED uint32_t thousands(void) { return LOW / 1000; }
CALLED int is_time(uint32_t began) { return LOW - began == 3000; }
int main(void) {
    REG(0xE0001000) = 1, REG(APB1ENR) |= 2;
    REG(TIM3 + 0x28) = MHZ - 1, REG(TIM3 + 0x2C) = 0xFFFF, REG(TIM3 + 0x14) = 1, REG(TIM3) = 1;
    CNT = 60000;
"""
DELAYS = {
    "64 bits": "for (uint64_t until = time_64() + 9000; time_64() < until;) {}",
    "cycles": "UNTIL(CYCLES, CYCLES - began >= 400000);",
    "16 bits": "UNTIL(CNT, (uint16_t)(CNT - began) >= 9000);",
    "signed": "UNTIL(LOW + 7000, (int32_t)(LOW - began) >= 0);",
    "captured": "UNTIL(CAPTURED, CAPTURED - began > 8000);",
    "under a lock": "UNTIL(locked_cycles(), locked_cycles() - began >= 500000);",
    "countdown": '{ int n = 400000; __asm__ volatile(".syntax unified; 1: subs %0, #3; bhi 1b"'
    ' : "+l"(n) :: "cc"); }',
    "volatile": "for (volatile uint16_t n = 0; n < 50000; n++) {}",
    "time-out": "for (spins = 0; !(REG(UART_STATUS) & 1 << 5) && spins < 30000; spins++) {}",
    "equal": "UNTIL(LOW, LOW - began == 6000);",
    "one bit": "while (LOW & 0x1000) {} while (!(LOW & 0x1000)) {}",
}
AWKWARD = {
    "divided": "UNTIL(thousands(), thousands() - began >= 4);",
    "equal in a call": "UNTIL(LOW, is_time(began) || LOW - began > 5000);",
    "a window": "for (int n = 0; n < 9; n++) UNTIL(LOW, (uint8_t)(LOW - began) >= 200);",
    "a remainder": "while (LOW % 3001 > 20) {}",
    "summed": "for (uint32_t sum = 0, old = VAL, new; sum < 200000; old = new)"
    " new = VAL, sum += new <= old ? old - new : old + MHZ * 1000 - new;",
    "accumulated": "UNTIL(LOW, (spins += LOW, LOW - began > 2000));",
    "delayed": "{ uint32_t a = LOW, b = a, c = a, d = a;"
    " UNTIL(LOW, (d = c, c = b, b = a, a = LOW, a - began > 2000)); spins ^= d; }",
}


def started(arm, loops, part, flags, skip_idle):
    program = PRELUDE + "\nend();\n".join(loops) + "\nend();\nreturn 0; }"
    mcu, _ = arm.start(program, part, flags=flags, skip_idle=skip_idle)
    board = mcu._machine._board
    counter = Counter(board.core, board.clock, bits=64)
    counter.show(0x4000_F000), counter.show(0x4000_F004, shift=32)
    counter.capture(0x4000_F008, 0x4000_F00C)
    counter.count = (1 << 32) - 4000
    counter.start(1_000_000)
    return mcu, board


@pytest.mark.parametrize(
    ("part", "flags"), [("f030", "-O0"), ("g071", "-Os"), ("f103", "-O0"), ("l476", "-O2")]
)
def test_delays_are_skipped_and_end_at_the_same_cycle(arm, part, flags):
    loops = {**DELAYS, **AWKWARD}

    def run(skip_idle):
        mcu, board = started(arm, loops.values(), part, flags, skip_idle)
        core, states, marks = board.core, [], {}
        while (done := core.word(board.symbols.variable("done"))) < len(loops):
            assert board.clock.now < 1e9, mcu.diagnose()
            mcu.run(0.0007)
            marks.setdefault(done, []).append((core.shared.cycles, core.shared.skipped))
            registers = [core.get(n) for n in range(13)]
            states.append((core.shared.cycles, registers, bytes(core.memory(0x2000_0000)[:8192])))
        return states, marks

    (skipping, marks), (stepping, _) = run(True), run(False)
    assert skipping == stepping
    for number, name in enumerate(DELAYS):
        (cycles, skipped), *_, (later_cycles, later_skipped), _ = marks[number]
        assert (later_skipped - skipped) / (later_cycles - cycles) > 0.8, name


def test_a_poll_that_counts_its_rounds_is_still_diagnosed(arm):
    loop = "while (!(REG(0x4000F010) & 1)) spins++;"
    (skipping, board), (stepping, _) = (started(arm, [loop], "f103", "", s) for s in (True, False))
    skipping.run(0.1), stepping.run(0.1)
    assert "has polled 0x4000F010" in stepping.diagnose()
    assert skipping.diagnose() == stepping.diagnose()
    assert board.core.shared.skipped > 0.9 * board.core.shared.cycles


def test_a_counter_keeps_its_count_while_stopped_and_wraps(arm):
    mcu, bus = arm.start("int main(void) { return 0; }")
    board = mcu._machine._board
    counter = Counter(board.core, board.clock, bits=8)
    counter.start(32768, divider=4)
    assert counter.time_of(1) == 122_071  # 4 / 32768 s, rounded up
    bus.advance(0.25 + 10 / 8192 + 1e-6)
    assert counter.count == 10
    counter.stop()
    bus.advance(1)
    counter.start(1000)
    assert (counter.count, counter.time_of(10) - bus.now_ns) == (10, 256_000_000)


on_a_pico = Programs("""
__attribute__((noipa)) uint32_t millis(void) {
    while (!REG(SIO + 0x100)) {}
    REG(SIO + 0x60) = micros(), REG(SIO + 0x64) = 1000;
    uint32_t quotient = REG(SIO + 0x70);
    REG(SIO + 0x100) = 1;
    return quotient;
}
void wait_for_work(void) { fifo_pop(); }""")


@on_a_pico("for (;;) { for (uint32_t began = millis(); millis() - began < 9;) {} show(micros()); }")
def test_a_wait_through_a_spinlock_and_the_hardware_divider_is_skipped(run):
    (skipping, _), (stepping, _) = run(), run(skip_idle=False)
    assert numbers(skipping) == numbers(stepping) and len(numbers(stepping)) >= 4
    shared = skipping._machine._core.shared
    assert shared.skipped > 0.9 * shared.cycles


@on_a_pico("start_core1(wait_for_work); for (volatile int n = 0;; n++) {}")
def test_a_core_that_waits_for_the_other_is_not_stranded(run):
    mcu, _ = run(seconds=0.1)
    assert mcu.diagnose() is None
