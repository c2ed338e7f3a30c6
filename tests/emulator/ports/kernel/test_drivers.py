"""Linux's own driver for each chip reads back what was set on the model, and sets what it shows."""

from datetime import UTC, datetime

import pytest
from kernels import HWMON, IIO, booted, numbers, scaled

from i2clab.emulator import catalog

WITHOUT_A_DRIVER = {"cat3649", "cat4026", "edid", "sfp", "generic"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted({*catalog.built_in()} - WITHOUT_A_DRIVER))
def test_every_chip_binds(name):
    with booted(name) as (linux, chip):
        assert linux.run(f"readlink /sys/bus/i2c/devices/1-{chip.address:04x}/driver").stdout


def test_cat9532():
    with booted("cat9532") as (linux, leds):
        led = "/sys/class/leds/cat9532_60:led"
        linux.run(f"echo 255 >{led}1/brightness; echo 64 >{led}15/brightness")
        assert leds.duty == pytest.approx([0, 1] + [0] * 13 + [64 / 256])


def test_ncp5623():
    with booted("ncp5623") as (linux, rgb):
        linux.run("cd /sys/class/leds/*; echo 31 0 31 >multi_intensity; echo 31 >brightness")
        red, green, blue = rgb.currents_ma
        assert (rgb.step, green, blue) == (31, 0, red) and red > 0


@pytest.mark.parametrize(
    ("spec", "names", "expected", "tolerance"),
    [
        ("lm75,temperature=-12.5", ["temp1_input", "temp1_max"], [-12500, 80000], 0),
        ("ds3231,temperature=31.25", ["temp1_input"], [31250], 0),
        ("sht31,temperature=-5,humidity=71", ["temp1_input", "humidity1_input"], [-5e3, 71e3], 10),
        ("sht21,temperature=-5,humidity=71", ["temp1_input", "humidity1_input"], [-5e3, 71e3], 40),
        ("aht20,temperature=-5,humidity=71", ["temp1_input", "humidity1_input"], [-5e3, 71e3], 2),
        (
            "ina219,bus_voltage=12,current=0.5,shunt=0.05",
            ["in1_input", "curr1_input"],
            [12e3, 500],
            1,
        ),
    ],
)
def test_hwmon(spec, names, expected, tolerance):
    with booted(spec) as (linux, _):
        assert numbers(linux, HWMON, *names) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("name", ["bme280", "bmp280"])
def test_bosch_sensors(name):
    with booted(f"{name},temperature=-3.5,pressure=95000") as (linux, chip):
        found = numbers(linux, IIO, "in_temp_input", "in_pressure_input")
        assert found == pytest.approx([-3500, 95.0], rel=0.003)
        if name == "bme280":
            chip.humidity = 61
            linux.bus.advance(1)
            assert numbers(linux, IIO, "in_humidityrelative_input") == pytest.approx(
                [61e3], abs=100
            )


def test_other_iio_sensors():
    with booted("tmp117,temperature=-7.25") as (linux, _):
        assert scaled(linux, "temp") == -7250
    with booted("bh1750,lux=321") as (linux, _):
        assert scaled(linux, "illuminance") == pytest.approx(321, abs=1)
    with booted("ads1115,ain2=1.25") as (linux, _):
        assert scaled(linux, "voltage2") == pytest.approx(1250, abs=0.1)
    with booted("scd41,co2=812") as (linux, _):
        assert numbers(linux, IIO, "in_concentration_co2_raw") == [812]
    with booted("mpu6050") as (linux, _):
        assert scaled(linux, "accel_z", "accel") == pytest.approx(9.81, abs=0.02)
    with booted("mlx90614,object_temperature=36.6") as (linux, _):
        raw, offset, scale = numbers(
            linux, IIO, "in_temp_object_raw", "in_temp_offset", "in_temp_scale"
        )
        assert (raw + offset) * scale == pytest.approx(36600, abs=20)


@pytest.mark.parametrize("name", ["ds3231", "ds1307", "pcf8563"])
def test_clocks_keep_the_buss_time(name):
    with booted(f"{name},datetime=2031-12-31T23:59:30") as (linux, _):
        linux.run("sleep 3600")
        then = datetime(2032, 1, 1, 0, 59, 31, tzinfo=UTC).timestamp()
        assert numbers(linux, "/sys/class/rtc/rtc0", "since_epoch") == [then]


@pytest.mark.parametrize("name", ["ds3231", "pcf8563"])
def test_an_alarm_comes_by_the_interrupt_pin(name):
    with booted(f"{name},datetime=2031-05-05T10:00:00") as (linux, _):
        alarm = "/sys/class/rtc/rtc0/wakealarm"
        count = "grep i2clab /proc/interrupts | tr -s ' ' | cut -d' ' -f3"
        said = linux.run(f"echo +120 >{alarm}; sleep 115; {count}; sleep 7; {count}; cat {alarm}")
        assert said.stdout.split() == ["0", "1"]


@pytest.mark.parametrize("name", ["24c01", "24c16", "24c256"])
def test_eeproms(name):
    with booted(name) as (linux, rom):
        path, text, at = (
            "/sys/bus/i2c/devices/1-0050/eeprom",
            "across a page's end",
            len(rom.memory) - 70,
        )
        linux.run(f"dd of={path} bs=1 seek={at} status=none", input=text)
        assert rom.memory[at : at + len(text)] == text.encode()
        rom.memory[:4] = b"chip"
        assert linux.run(f"head -c4 {path}").stdout == "chip"


@pytest.mark.parametrize("name", ["pca9554", "tca6408a", "pcf8574", "mcp23017"])
def test_expanders(name):
    with booted(name) as (linux, chip):
        output, sensed = (
            [pin.name for pin in chip.pins if pin.direction == "io"][n] for n in (0, 1)
        )
        first = int(linux.run("cat /sys/bus/i2c/devices/1-*/gpio/gpiochip*/base").stdout)
        linux.run(f"cd /sys/class/gpio; echo {first} >export; echo {first + 1} >export")
        for level in (False, True):
            chip.set_pin(sensed, not level)
            linux.run(f"echo {'high' if level else 'low'} >/sys/class/gpio/gpio{first}/direction")
            assert chip.get_pin(output) == level
            assert numbers(linux, f"/sys/class/gpio/gpio{first + 1}", "value") == [not level]


def test_pca9685():
    with booted("pca9685") as (linux, chip):
        settings = "echo 20000000 >period; echo 1500000 >duty_cycle; echo 1 >enable"
        linux.run(f"cd /sys/class/pwm/pwmchip0; echo 3 >export; cd pwm3; {settings}")
        assert (chip.frequency_hz, chip.duty[3]) == pytest.approx((50, 0.075), rel=0.005)


def test_chips_behind_a_multiplexer():
    specs = "tca9548a", "lm75,temperature=11,behind=0x70:0", "lm75,temperature=22,behind=0x70:5"
    with booted(*specs) as (linux, _):
        said = linux.run("cat /sys/bus/i2c/devices/1[05]-0048/hwmon/*/temp1_input")
        assert said.stdout.split() == ["11000", "22000"]


def test_displays():
    with booted("lcd2004") as (linux, lcd):
        linux.run("printf '\\fHello\\nthere' >/dev/lcd")
        assert [row.strip() for row in lcd.text] == ["Hello", "there", "", ""]
    with booted("ssd1306,height=32") as (linux, oled):
        linux.run("printf '\\3' >/dev/fb0; sleep 1")
        lit = [(x, y) for y, row in enumerate(oled.pixels) for x, on in enumerate(row) if on]
        assert lit == [(0, 0), (1, 0)]
