"""What an empty loop means follows from the code and the run, never from a function's name."""

import pytest

from i2clab import LM75
from i2clab.emulator.bus.access import journal_of

READ = "static uint8_t bytes[2]; i2c_transfer(0x48, 0, 0, bytes, 2)"
FAILS = "i2c_transfer(0x48, 0, 0, (uint8_t[2]){0}, 2)"
NOTHING, EXPLAINED, FAILED = (False, False), (False, True), (True, True)
CASES = {
    "a task that has done its work": (READ, "if (millis > 9) return 1; NAME();", [], NOTHING),
    "the end of main": ("", f"{READ}; NAME();", [], EXPLAINED),
    "the end of main, after a check": (
        'print("done")',
        f'if ({FAILS}) {{ print("no"); for (;;) {{}} }} NAME();',
        [],
        EXPLAINED,
    ),
    "a failed check before the main loop": (
        'print("bad")',
        f"{READ}; if (bytes[0] != 0x68) NAME(); for (;;) delay_ms(9);",
        [],
        FAILED,
    ),
    "a fault in the main loop": (
        "",
        f"for (;;) {{ if ({FAILS}) NAME(); delay_ms(9); }}",
        ["nack@2.0"],
        FAILED,
    ),
    "interrupts off": ('__asm__ volatile("cpsid i")', f"{READ}; NAME();", [], FAILED),
    "the vector of HardFault": (
        READ,
        "static uint32_t table[64] __attribute__((aligned(256))); REG(0xE000E010) = 0;"
        "REG(&table[3]) = (uint32_t)NAME, REG(0xE000ED08) = (uint32_t)table; NAME();",
        [],
        FAILED,
    ),
}


@pytest.mark.parametrize(
    ("name", "level"), [("StartDefaultTask", "-O2"), ("Error_Handler", "-O0"), ("rest", "-Os")]
)
@pytest.mark.parametrize(("body", "main", "faults", "outcome"), CASES.values(), ids=CASES)
def test_the_verdict_is_the_same_under_any_name(arm, name, level, body, main, faults, outcome):
    program = f"""__attribute__((noinline)) void NAME(void) {{ {body}; for (;;) {{}} }}
    int main(void) {{ i2c_init(100000); {main} }}"""
    mcu, bus = arm.start(program, "f103", LM75(), flags=f"-DNAME={name} {level} -w", faults=faults)
    mcu.run(0.4)
    said, failed = mcu.diagnose() or "", any(ask() for ask in journal_of(bus).firmware)
    assert (failed, "halted at" in said and f" in {name} (" in said) == outcome, said
