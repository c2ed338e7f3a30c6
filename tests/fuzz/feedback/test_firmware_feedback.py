"""Coverage and comparisons from firmware's instructions."""

import pytest

from i2clab.fuzz import runs
from i2clab.fuzz.faults import ChipReply
from i2clab.fuzz.feedback.comparisons import ReplyByte, exact_changes, field_changes, sum_changes
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.snapshot_runner import SnapshotRunner
from i2clab.fuzz.targets.firmware import FirmwareTarget

CHECKS = (
    "r[0] == 0x60",
    "r[1] & 8",
    "(r[2] & 0x30) == 0x20",
    "r[3] >> 4 == 5",
    "(r[4] << 8 | r[5]) == 0xC0DE",
    "r[6] > 200",
    "(int8_t)r[7] < 0",
    "r[8] >= 0x58 && r[8] <= 0x5A",
    "is_ours(r[9])",
    "(int16_t)(r[11] << 8 | r[10]) == -300",
    "(r[12] ^ r[13] ^ 0x5A) == r[14]",
    "r[15]",
)
SIZE, LAST_OF_A_WORD = 16, (5, 11)
IS_OURS = "__attribute__((noipa)) int is_ours(uint8_t id) { return id == 0x33; }"
FIRMWARE = f"""{IS_OURS}
static uint8_t r[{SIZE}];
int main(void) {{
    i2c_mode = MODE, i2c_init(400000);
    i2c_transfer(0x50, (uint8_t[]){{0, 0}}, 2, 0, 0);
    i2c_transfer(0x50, (uint8_t[]){{1}}, 1, r, {SIZE});
    delay_ms(2);
    {"".join(f'if ({check}) print("{n} "), millis++;' for n, check in enumerate(CHECKS))}
    for (;;) delay_ms(1);
}}"""
SKETCH = f"""#include <Wire.h>
{IS_OURS.replace("noipa", "noinline")}
uint8_t r[{SIZE}];
void setup() {{
    Serial.begin(1000000), Wire.begin();
    Wire.beginTransmission(0x50), Wire.write(1), Wire.endTransmission();
    Wire.requestFrom(0x50, {SIZE}), Wire.readBytes(r, {SIZE});
    {"".join(f'if ({check}) Serial.print("{n} ");' for n, check in enumerate(CHECKS))}
}}
void loop() {{ delay(1); }}"""


def settings_for(path, reply=bytes(SIZE)):
    target = FirmwareTarget(str(path), seconds=0.01)
    return FuzzSettings(target, (f"generic@0x50,reply_01={reply.hex(':')}",))


def checks_that_one_change_passes(path):
    """Only changes at a comparison's source are tried. Each run tries one at several places."""
    settings = settings_for(path)
    outcome = runs.measure(settings, runs.TestCase()).outcome
    assert outcome.output.text == ""
    assert len(CHECKS) <= len(outcome.comparisons) <= 3 * len(CHECKS)
    waiting, passed = set(), set()
    for comparison in outcome.comparisons:
        transfer, byte = comparison.source
        assert (transfer, comparison.transfers) == (1, 2)
        near = bytes(2 if byte in LAST_OF_A_WORD else 1)
        for changes in (exact_changes, field_changes, sum_changes):
            waiting |= {(byte + 1 - len(near), new) for new in changes(comparison, near)}
    while waiting:
        reply = bytearray(SIZE)
        for at, new in dict(sorted(waiting)).items():
            reply[at : at + len(new)] = new
            waiting.remove((at, new))
        settings.devices = settings_for(path, reply).devices
        passed.update(runs.execute(settings, runs.TestCase()).outcome.output.text.split())
    return [CHECKS[number] for number in sorted(map(int, passed))]


@pytest.mark.parametrize(
    ("part", "flags"),
    [
        ("f411", "-DMODE=BLOCKING"),
        ("f103", "-DMODE=INTERRUPT -O0"),
        ("l476", "-DMODE=DMA -Os"),
        ("g071", "-DMODE=INTERRUPT"),
    ],
)
def test_each_kind_of_check_tells_how_to_pass_it(arm, part, flags):
    assert checks_that_one_change_passes(arm.file(FIRMWARE, part, flags)) == list(CHECKS)


def test_so_it_does_on_an_avr(build):
    assert checks_that_one_change_passes(build(SKETCH)) == list(CHECKS)


def test_measuring_changes_nothing_and_coverage_follows_the_reply(arm):
    path = arm.file(FIRMWARE, "f103", "-DMODE=INTERRUPT -O0")
    plain = runs.execute(settings_for(path), runs.TestCase())
    measured = runs.measure(settings_for(path), runs.TestCase())
    assert (plain.outcome.coverage, plain.outcome.comparisons) == (frozenset(), ())
    assert [t.end_ns for t in measured.transfers] == [t.end_ns for t in plain.transfers]
    further = runs.measure(settings_for(path, b"\x60"), runs.TestCase())
    assert further.outcome.coverage - measured.outcome.coverage


POLLING = """
int main(void) {
    uint8_t status = 0;
    i2c_init(400000);
    for (int n = 0; n < 50 && status != 0x42; n++)
        i2c_transfer(0x50, (uint8_t[]){1}, 1, &status, 1);
    for (print(status == 0x42 ? "ready" : "late");;) delay_ms(1);
}"""


def test_a_loop_gives_its_first_rounds_and_its_last(arm):
    path = arm.file(POLLING, "f411", "-O0")
    comparisons = runs.measure(settings_for(path), runs.TestCase()).outcome.comparisons
    rounds = [(each.times, each.source) for each in comparisons if each.site == comparisons[0].site]
    assert rounds == [(n, ReplyByte(n - 1, 0)) for n in (1, 2, 3, 4, 49)]


def test_a_branch_from_a_snapshot_gives_what_a_run_from_reset_gives(arm):
    settings = settings_for(arm.file(POLLING, "f411", "-O0"))
    clean = runs.execute(settings, runs.TestCase()).transfers
    settings.target.measures_coverage = True
    runner = SnapshotRunner(settings, clean)
    for number in (45, 44, 47):
        case = runs.TestCase(replies=(ChipReply.parse(f"{number}.3=42"),))
        expected = runs.execute(settings, case).outcome
        assert expected.output.text == "ready"
        assert runner.branch(case, lambda _, run: run.outcome) == expected
