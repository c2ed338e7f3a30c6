"""Linux's drivers for the 16-bit expanders, on both ports and with their interrupts."""

import pytest
from kernels import booted, numbers

GPIO = "/sys/class/gpio"


@pytest.mark.parametrize(
    ("name", "outputs", "sensed"),
    [("pca9555", ("IO0_1", "IO1_6"), "IO1_2"), ("mcp23017", ("GPA1", "GPB6"), "GPB2")],
)
def test_both_ports_and_an_interrupt(name, outputs, sensed):
    with booted(name) as (linux, chip):
        first = int(linux.run("cat /sys/bus/i2c/devices/1-*/gpio/gpiochip*/base").stdout)
        linux.run(f"for n in 1 10 14; do echo $(({first} + n)) >{GPIO}/export; done")
        for levels in ((True, False), (False, True)):
            for line, level in zip((first + 1, first + 14), levels, strict=True):
                linux.run(f"echo {'high' if level else 'low'} >{GPIO}/gpio{line}/direction")
            assert tuple(map(chip.get_pin, outputs)) == levels

        chip.set_pin(sensed, True)
        assert numbers(linux, f"{GPIO}/gpio{first + 10}", "value") == [True]
        linux.run(f"echo both >{GPIO}/gpio{first + 10}/edge")
        count = "sleep 0.1; grep gpiolib /proc/interrupts | tr -s ' ' | cut -d' ' -f3"
        before = int(linux.run(count).stdout)
        for edges, level in enumerate((False, True), 1):
            chip.set_pin(sensed, level)
            assert int(linux.run(count).stdout) == before + edges
            assert numbers(linux, f"{GPIO}/gpio{first + 10}", "value") == [level]
        assert not [finding for finding in linux.bus.findings if finding.device]
