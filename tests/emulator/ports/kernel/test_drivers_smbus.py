"""Linux's pmbus and sbs-battery drivers read back what was set, with and without a PEC."""

import pytest
from kernels import HWMON, booted, need_kernel, numbers

from i2clab import Bus, Kernel, LinuxBinding, PMBus

PEC = pytest.mark.parametrize("pec", [True, False], ids=["pec", "plain"])


def warnings(bus):
    return [str(finding) for finding in bus.findings if finding.severity != "note"]


def last_read(bus):
    return next(t.messages[1].data for t in reversed(bus.transfers) if len(t.messages) == 2)


def labelled(linux):
    """The start of each channel's file names, by its label."""
    lines = linux.run(f"cd {HWMON}; grep . *_label").stdout.split()
    return {line.split(":")[1]: line.split("_")[0] for line in lines}


@PEC
def test_pmbus(pec):
    spec = f"pmbus,vin=48,vout=12,iout=7.5,temperature=-12.5,pages=2,pec={pec}"
    with booted(spec) as (linux, supply):
        supply.set_page(1, vout=12.5, iout=20)
        linux.bus.advance(2)
        channel = labelled(linux)
        names = [
            f"{channel[n]}_input" for n in ("vin", "vout1", "vout2", "iout1", "iout2", "pout2")
        ]
        assert numbers(linux, HWMON, *names) == [48e3, 12e3, 12.5e3, 7.5e3, 20e3, 250e6]
        assert "vout3" not in channel
        assert numbers(linux, HWMON, "temp1_input", "temp1_max") == [-12500, 100e3]
        assert numbers(linux, HWMON, "fan1_input", "fan1_fault") == [5000, 0]
        assert numbers(linux, HWMON, "in1_input") == [48e3]
        assert len(last_read(linux.bus)) == 2 + pec

        first, second = channel["iout1"], channel["iout2"]
        linux.run(f"cd {HWMON}; echo 15000 >{first}_max; echo 15000 >{second}_max")
        alarms = f"{first}_max_alarm", f"{second}_max_alarm", f"{second}_crit_alarm"
        assert numbers(linux, HWMON, *alarms) == [0, 1, 0]
        assert warnings(linux.bus) == []


def test_pmbus_in_the_direct_format():
    """The coefficients are those in Linux's driver for the MAX16064."""

    class MAX16064(PMBus):
        linux = LinuxBinding("max16064")

    supply = MAX16064(
        pages=4,
        vout=1.2,
        temperature=61,
        direct_vout="19995/0/-1",
        direct_temperature="-7612/335/-3",
    )
    need_kernel()
    with Kernel(Bus(supply), modules=["max16064"], checked=False) as linux:
        found = numbers(linux, HWMON, "in4_input", "temp1_input")
    assert found == pytest.approx([1200, 61e3], rel=0.002)


@PEC
def test_smart_battery(pec):
    spec = f"sbs,voltage=12.4,current=-1.1,charge=50,temperature=31,model=PACK7,cycles=9,pec={pec}"
    with booted(spec) as (linux, battery):

        def properties():
            lines = linux.run("cat /sys/class/power_supply/sbs-*/uevent").stdout.splitlines()
            return dict(line.removeprefix("POWER_SUPPLY_").split("=") for line in lines)

        found = properties()
        expected = {
            "STATUS": "Discharging",
            "VOLTAGE_NOW": "12400000",
            "CURRENT_NOW": "-1100000",
            "CAPACITY": "50",
            "TEMP": "310",
            "CHARGE_NOW": "2200000",
            "ENERGY_FULL": "48840000",  # 4.4 Ah at 11.1 V.
            "TIME_TO_EMPTY_NOW": "7200",
            "CYCLE_COUNT": "9",
            "TECHNOLOGY": "Li-ion",
            "MODEL_NAME": "PACK7",
            "MANUFACTURE_YEAR": "2024",
        }
        assert {name: found[name] for name in expected} == expected
        assert numbers(linux, "/sys/class/power_supply/sbs-1-000b", "voltage_now") == [12.4e6]
        assert len(last_read(linux.bus)) == 2 + pec

        battery.charge, battery.current = 100, 0
        assert properties()["STATUS"] == "Full"
        assert warnings(linux.bus) == []
