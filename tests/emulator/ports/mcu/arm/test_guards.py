"""Events, traps and the FPU, against the ARMv6-M and ARMv7-M architecture manuals."""

import subprocess

import pytest
from helpers import need

from i2clab import Bus
from i2clab.emulator.ports.mcu.arm.part import McuPart, Region, RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard
from i2clab.emulator.ports.mcu.cortex_m.machine import CortexM
from i2clab.emulator.ports.mcu.images import read_image
from i2clab.emulator.ports.mcu.vendors import AVR_CLOCK, McuOptions

EVENTS = """
#define ASM(text) ({ __asm__ volatile(text ::: "memory"); })
/* Just after a tick, and with no event: prints whether the code has waited for the next one. */
#define TRY(code) ASM("wfi; sev; wfe"), began = REG(0xE000E018), ticks = millis, code, \\
    print(millis != ticks || REG(0xE000E018) > began ? "w" : "-")
static void nothing(void) {}
int main(void) {
    uint32_t began, ticks;
    attach(11, nothing);
    TRY(ASM("wfe"));
    TRY(ASM("sev; wfe"));
    TRY(ASM("sev; sev; wfe; wfe"));
    TRY(ASM("svc 0; wfe"));
    TRY((REG(0xE000E200) = 1, ASM("wfe")));
    REG(0xE000ED10) = 1 << 4; /* SEVONPEND: a disabled interrupt counts, but only as it comes. */
    TRY((REG(0xE000E200) = 2, ASM("wfe")));
    TRY((REG(0xE000E200) = 2, ASM("wfe")));
    REG(0xE000ED10) = 0;
    ASM("sev; wfe; cpsid i; wfe");
    print("woke with interrupts masked");
    return 0;
}"""


@pytest.mark.parametrize("part", ["f030", "f411"])
def test_wfe_waits_unless_there_has_been_an_event(arm, part):
    mcu, _ = arm.start(EVENTS, part)
    mcu.run(0.1)
    assert mcu.serial == b"w-w-w-w"
    assert "in main" in mcu.diagnose() and "a WFE that no interrupt can end" in mcu.diagnose()


def test_a_division_by_zero_gives_0_until_it_is_to_trap(arm):
    program = """static volatile int zero, two = 2;
    static __attribute__((noipa)) int divide(int by) { return 8 / by; }
    int main(void) {
        print_number(divide(zero));
        REG(0xE000ED14) |= 1 << 4;
        print_number(divide(two)), print_number(divide(zero));
        return 0;
    }"""
    mcu, _ = arm.start(program)
    mcu.run(0.01)
    assert (mcu.serial, mcu.state) == (b"04", "crashed")
    assert "divides by zero" in mcu.diagnose() and "in divide" in mcu.diagnose()


@pytest.mark.parametrize(("access", "printed"), [(0, b"4"), (5, b"44")])
def test_the_fpu_faults_without_access(arm, access, printed):
    """5 gives access only to privileged code."""
    program = """static volatile float two = 2;
    static __attribute__((noipa)) int square(void) { return two * two; }
    int main(void) {
        print_number(square());
        REG(0xE000ED88) = ACCESS << 20;
        __asm__ volatile("dsb; isb");
        print_number(square());
        __asm__ volatile("msr control, %0; isb" :: "r"(1));
        print_number(square());
        return 0;
    }"""
    mcu, _ = arm.start(program, "f411", flags=f"-DACCESS={access}")
    mcu.run(0.01)
    assert (mcu.serial, mcu.state) == (printed, "crashed")
    assert "CPACR" in mcu.diagnose() and "in square" in mcu.diagnose()


def test_an_exception_clears_faultmask_and_the_exclusive_monitor(arm):
    program = """static void mask(void) { __asm__ volatile("cpsid f"); }
    static __attribute__((noipa)) void try(int interrupted) {
        static uint32_t word;
        uint32_t failed;
        __asm__ volatile("ldrex %0, [%1]; cbz %2, 1f; svc 0; 1: strex %0, %1, [%1]"
                         : "=&l"(failed) : "l"(&word), "l"(interrupted) : "memory");
        print_number(failed), print_number(word != 0), word = 0;
    }
    int main(void) {
        uint32_t masked;
        attach(11, mask), try(0), try(1), try(0);
        __asm__ volatile("mrs %0, faultmask" : "=r"(masked));
        print_number(masked);
        return 0;
    }"""
    assert arm.printed(program) == "0110010"


M7 = """
#define REG(address) (*(volatile unsigned *)(address))
#define SAY(letter) (*(volatile char *)0xE0000000 = (letter))
static void on_last_irq(void) { SAY('i'); }
int main(void) {
    REG(0xE000ED88) = 15 << 20, REG(0xE000ED84) = 0;
    unsigned type = REG(0xE000ED80);
    unsigned sets = (type >> 13 & 0x7FFF) + 1, ways = (type >> 3 & 1023) + 1;
    for (unsigned n = 0; n < sets * ways; n++) REG(0xE000EF60) = n % sets << 5 | n / sets << 30;
    REG(0xE000ED14) |= 3 << 16;
    SAY(sets * ways * 32 == 16384 && REG(0xE000ED14) >> 16 == 7 ? 'c' : '?');
    REG(0x100) = 0x47702074; /* movs r0, #'t'; bx lr */
    __asm__ volatile("dsb; isb");
    SAY(((int (*)(void))0x101)());
    REG(0xE000E11C) = REG(0xE000E21C) = 1 << 15;
    __asm__ volatile("isb");
    volatile double one = 1, tiny = 0x1p-50;
    SAY(one + tiny > one ? 'd' : '?');
    for (;;) {}
}
__attribute__((section(".vectors"))) void *const vectors[] = {
    (void *)0x20001000, main, [16 + 239] = on_last_irq};
"""


def test_an_m7_has_caches_tcm_many_interrupts_and_perhaps_doubles(tmp_path):
    (tmp_path / "a.c").write_text(M7)
    (tmp_path / "a.ld").write_text("SECTIONS { .text 0x08000000 : { *(.vectors) *(.text*) } }")
    flags = ["-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-O1", "-nostdlib", "-Ta.ld"]
    subprocess.check_call([need("arm-none-eabi-gcc"), *flags, "a.c", "-oa.elf"], cwd=tmp_path)
    memory = (
        Region("flash", RegionKind.FLASH, 0x0800_0000, 4096),
        Region("DTCM", RegionKind.RAM, 0x2000_0000, 4096),
        Region("ITCM", RegionKind.RAM, 0, 4096),
    )

    def run(fpu_bits):
        part = McuPart(name="m7", core="M7", priority_bits=4, memory=memory, fpu_bits=fpu_bits)
        image, options = (
            read_image(str(tmp_path / "a.elf")),
            McuOptions(None, AVR_CLOCK, 8e6, (), {}, True),
        )
        board = McuBoard(part, image, Bus(), options, 400_000_000)
        board.load(image.segments)
        machine = CortexM(board, 0x0800_0000)
        machine.run_to(1_000_000)
        return machine

    assert run(None).serial == b"ctid"
    single = run(32)
    assert (
        single.serial == b"cti" and "needs an FPU that this part lacks" in single.stop_reason().text
    )
