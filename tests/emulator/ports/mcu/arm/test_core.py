"""The core, against the ARMv6-M and ARMv7-M architecture manuals and against the PC."""

import subprocess

import pytest
from helpers import compiled
from stm32 import PARTS

PRIORITIES = """
#define PEND(irq) (REG(0xE000E200) = 1 << (irq), ({ __asm__ volatile("isb"); }))
static void low(void) { print("l"), PEND(1), PEND(2), print("L"); }
static void high(void) { print("h"), PEND(3), print("H"); }
static void same(void) { print("s"); }
static void middle(void) { print("m"); }
int main(void) {
    attach(16, low), attach(17, high), attach(18, same), attach(19, middle);
    REG(0xE000E400) = 0x80C040C0;
    PEND(0), print(" ");
    __asm__ volatile("cpsid i"); PEND(2), PEND(3), print("masked");
    __asm__ volatile("cpsie i; isb");
#if __ARM_ARCH == 7
    __asm__ volatile("msr basepri, %0" :: "r"(0x80)); print(" "), PEND(1), print("based");
    __asm__ volatile("msr basepri, %0; isb" :: "r"(0));
    REG(0xE000ED0C) = 0x05FA0700; /* One group: nothing interrupts anything. */
    print(" "), PEND(0);
#endif
    return 0;
}"""


@pytest.mark.parametrize("part", ["f030", "f103", "f411"])
def test_priorities_masks_and_groups(arm, part):
    expected = ["lhHmLs", "maskedms", "hHbasedm", "lLhHms"]
    assert arm.printed(PRIORITIES, part).split() == expected[: 2 if part == "f030" else 4]


TASKS = """
static uint32_t stacks[2][200] __attribute__((aligned(8))), *tops[2];
static int current = 1, started;
__attribute__((used)) uint32_t *next_task(uint32_t *top) {
    if (started++) tops[current] = top;
    return tops[current = !current];
}
void on_svc(void) { REG(0xE000ED04) = 1 << 28; }
__attribute__((naked)) void on_pendsv(void) {
    __asm__ volatile("mrs r0, psp; cbz r0, 1f; stmdb r0!, {r4-r11};"
                     "1: bl next_task; ldmia r0!, {r4-r11}; msr psp, r0;"
                     "mrs r0, control; orr r0, #1; msr control, r0; mvn lr, #2; bx lr");
}
static void task(const char *name) {
    for (int round = 0;; round++) {
        uint32_t control, sp;
        __asm__ volatile("mrs %0, control; mov %1, sp" : "=r"(control), "=r"(sp));
        if (round < 2) print(name), print_number(round), print_number(control),
            print_number((sp - (uint32_t)stacks) / sizeof *stacks), print(" ");
        __asm__ volatile("svc 0");
    }
}
int main(void) {
    for (int n = 0; n < 2; n++) {
        uint32_t *frame = tops[n] = stacks[n] + 184;
        frame[8] = (uint32_t)(n ? "b" : "a"), frame[14] = (uint32_t)task & ~1, frame[15] = 1 << 24;
    }
    REG(0xE000ED20) = 0xFF << 16;
    __asm__ volatile("svc 0");
    return 0;
}"""


def test_svc_and_pendsv_switch_unprivileged_tasks_on_their_own_stacks(arm):
    assert arm.printed(TASKS, seconds=0.01) == "a030 b031 a130 b131 "


CHECKSUM = """
static __attribute__((noinline)) uint32_t checksum(void) {
    static volatile uint32_t table[1500];
    float x = 1.5f, y = 0.25f;
    uint32_t sum = 1;
    for (int n = 0; n < 200000; n++) {
        x = x * 0.75f + y, y = x > 3.0f ? y - 0.625f : y + 0.375f;
        sum = sum * 31 + (uint32_t)(int32_t)(x * 1024.0f);
        if (sum & 8) table[sum % 1500] += n; else sum ^= table[n % 1500];
    }
    return sum >> 1;
}
"""


@pytest.mark.parametrize("part", ["f411", "f103", "f030"])
def test_interrupts_that_use_floats_leave_a_sum_as_on_the_pc(arm, part, tmp_path):
    on_pc = f"#include <stdint.h>\n#include <stdio.h>\n{CHECKSUM}"
    on_pc += 'int main() { printf("%u", checksum()); }'
    expected = subprocess.check_output([compiled(tmp_path, on_pc, "-ffp-contract=off")], text=True)
    program = """static volatile float spoilt = 1;
    static void spoil(void) { spoilt = spoilt * 1.01f > 9 ? 1 : spoilt + 0.5f, millis++; }
    int main(void) {
        attach(15, spoil), REG(0xE000E014) = 2996;
        print_number(checksum()), print(millis > 1000 ? " often" : " seldom");
        return 0;
    }"""
    mcu, _ = arm.start(CHECKSUM + program, part, flags="-ffp-contract=off")
    mcu.run(20, until=lambda: mcu.serial.endswith((b"often", b"seldom")))
    assert mcu.serial.decode() == f"{expected} often"


def test_a_conditional_access_to_a_new_page_leaves_the_next_instructions_alone(arm):
    program = """int main(void) {
        uint32_t result;
        __asm__ volatile("movs %0, #0; cmp %0, #0; ite eq; streq %0, [%1]; movne %0, #9; b 1f; 1:"
                         "adds %0, #1; adds %0, #2" : "=&l"(result) : "l"(0x20001000) : "cc");
        print_number(result);
        return 0;
    }"""
    assert arm.printed(program) == "3"


def test_bit_bands_of_ram_and_of_registers(arm):
    program = """
    #define BIT(at, n) REG(((at) & 0xF0000000) + 0x2000000 + ((at) & 0xFFFFF) * 32 + 4 * (n))
    static volatile uint32_t word = 0x100;
    int main(void) {
        BIT((uint32_t)&word, 17) = 1, BIT((uint32_t)&word, 8) = 0;
        print_number(word), print(" "), print_number(BIT((uint32_t)&word + 2, 1)), print(" ");
        pin_mode(PA(5), OUTPUT, 0), BIT(GPIO + 0x14, 5) = 1;
        print_number(pin_read(PA(5))), print_number(BIT(GPIO + 0x10, 5));
        return 0;
    }"""
    assert arm.printed(program, "f411") == f"{1 << 17} 1 11"


def test_wfi_sleeps_until_the_next_tick_as_the_cycle_counter_shows(arm):
    program = """int main(void) {
        REG(0xE000EDFC) |= 1 << 24, REG(0xE0001000) |= 1;
        __asm__ volatile("wfe; wfi");
        uint32_t began = REG(0xE0001004), first = millis;
        for (int n = 0; n < 10; n++) __asm__ volatile("wfi");
        uint32_t cycles = REG(0xE0001004) - began, ticks = millis - first;
        print_number((cycles + 50) / 100), print(" "), print_number(ticks);
        return 0;
    }"""
    assert arm.printed(program) == "7200 10"


@pytest.mark.parametrize("part", PARTS)
def test_systick_keeps_the_time_of_the_clock_that_rcc_makes(arm, part):
    program = 'int main(void) { delay_ms(0), print("<"), delay_ms(99), print(">"); return 0; }'
    mcu, bus = arm.start(program, part)
    while not mcu.serial and bus.now < 0.01:
        mcu.run(0.00005)
    mcu.run(0.0999)
    assert mcu.serial == b"<"
    mcu.run(0.0002)
    assert (mcu.serial, bus.findings) == (b"<>", [])


SEMIHOSTED = """
static int host(int operation, const void *argument) {
    register int r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}
int main(void) {
    host(4, "one "), host(3, "2");
    uint32_t open[] = {(uint32_t)":tt", 4, 3}, write[] = {host(1, open), (uint32_t)" three?", 6};
    host(5, write);
    *(volatile char *)0xE0000000 = '!';
    host(0x20, (uint32_t[]){0x20026, 3});
    print("too far");
    return 0;
}"""


def test_semihosting_and_itm_print_and_exit(arm):
    mcu, _ = arm.start(SEMIHOSTED)
    mcu.run(0.01)
    assert (mcu.serial, mcu.state) == (b"one 2 three!", "halted")
    assert "exited with 3" in mcu.diagnose()


def test_every_itm_port_is_ready_and_only_the_first_is_text(arm):
    program = """int main(void) {
        for (int n = 0; n < 64; n++) {
            uint32_t port = 0xE0000000 + n / 2 * 4;
            while (!(REG(port) & 1)) {}
            *(volatile char *)port = 'x';
        }
        print(" through");
        return 0;
    }"""
    assert arm.printed(program) == "xx through"
