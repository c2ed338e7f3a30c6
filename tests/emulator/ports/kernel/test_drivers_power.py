"""Linux's drivers for TI's temperature and power monitors read back what was set."""

from kernels import HWMON, booted, numbers


def test_tmp102():
    with booted("tmp102,temperature=-12.5") as (linux, chip):
        linux.run(f"sleep 0.05; cd {HWMON}; echo 130000 >temp1_max; echo 100000 >temp1_max_hyst")
        assert numbers(linux, HWMON, "temp1_input") == [-12500]
        chip.temperature = 140
        linux.bus.advance(0.3)
        assert not chip.get_pin("ALERT")
        assert numbers(linux, HWMON, "temp1_input") == [140_000]
    assert not linux.bus.findings


def test_ina226():
    with booted("ina226,bus_voltage=12,current=0.5,shunt=0.05") as (linux, chip):
        linux.run(f"echo 11000 >{HWMON}/in1_crit")
        linux.bus.advance(0.1)
        assert not chip.get_pin("ALERT")
        names = "in0_input", "in1_input", "curr1_input", "power1_input", "in1_crit_alarm"
        assert numbers(linux, HWMON, *names) == [25, 12_000, 500, 6_000_000, 1]
    assert not linux.bus.findings


def test_ina3221():
    spec = "ina3221,bus_voltage2=12,current2=-0.5,current3=1.2"
    with booted(spec) as (linux, chip):
        linux.run(f"echo 1000 >{HWMON}/curr3_crit")
        linux.bus.advance(0.1)
        names = "in2_input", "curr2_input", "curr3_input", "curr4_input", "curr3_crit_alarm"
        assert numbers(linux, HWMON, *names) == [12_000, -500, 1200, 800, 1]
        assert not chip.get_pin("CRITICAL")
    assert not linux.bus.findings
