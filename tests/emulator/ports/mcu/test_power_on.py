"""The chips get their power together with the MCU, whose own reset takes time too."""

import pytest
from helpers import rules

from i2clab import CAT9532, Bus, Firmware

AT_ONCE = """int main(void) {
    uint8_t on[] = {6, 1};
    i2c_init(100000);
    i2c_transfer(0x60, on, 2, 0, 0);
    for (;;) {}
}"""


def needing(seconds):
    class Slow(CAT9532):
        start_up_time = seconds

    return Slow()


def too_soon(image, seconds, before=0):
    bus = Bus(needing(seconds))
    bus.advance(before)
    Firmware(image, bus).run(0.02)
    assert bus.transfers
    return rules(bus) == ["slow.too-soon"]


@pytest.mark.parametrize(("seconds", "warns"), [(0.060, False), (0.100, True)])
def test_an_avrs_fuses_delay_its_start_by_65_ms(build, seconds, warns):
    assert too_soon(build("cat9532"), seconds) is warns


@pytest.mark.parametrize(("seconds", "warns"), [(0.002, False), (0.030, True)])
def test_a_cortex_m_starts_within_milliseconds(arm, seconds, warns):
    assert too_soon(arm.file(AT_ONCE), seconds) is warns


def test_chips_that_have_run_before_the_mcu_need_no_wait(arm):
    assert not too_soon(arm.file(AT_ONCE), 0.030, before=0.001)
