import pytest
from helpers import play, rules, wire

from i2clab import CAT9532, PWM, Bus, InputError, NackError, WireBus

DEFAULTS = "00 80 00 80 00 00 00 00"


def bench(level=Bus, **options):
    leds = CAT9532(0x60, **options)
    return leds, level(leds, speed=400_000)


def send(bus, *frames):
    for frame in frames:
        bus.write(0x60, bytes.fromhex(frame))


def dump(bus):
    return bus.write_read(0x60, b"\x12", 8).hex(" ").upper()


def test_power_on_values_tables_8_to_10():
    leds, bus = bench()
    assert bus.read(0x60, 1) == b"\xff"
    assert dump(bus) == DEFAULTS
    assert leds.duty == [0.0] * 16


def test_onsemi_programming_example():
    leds, bus = bench()
    send(bus, "12 00 4D 4B 80 55 AA FF 00")
    assert leds.duty == pytest.approx([1] * 4 + [77 / 256] * 4 + [0.5] * 4 + [0] * 4)
    assert leds.blink_hz == [152, 2]
    assert not bus.findings


def test_nxp_programming_example():
    leds, bus = bench(variant="nxp")
    send(bus, "12 97 80 00 40 55 FA 00 00")
    assert leds.duty == [1] * 4 + [0.5] * 2 + [0.25] * 2 + [0] * 8
    assert leds.blink_hz == [1, 152]
    assert not bus.findings


def test_linux_driver_traffic_is_clean():
    leds, bus = bench()
    send(bus, "03 40", "02 97")
    old = bus.write_read(0x60, b"\x07", 1)[0]
    bus.write(0x60, [0x07, old & ~0x0C | 0x08])
    assert leds.duty[5] == 0.25
    assert not bus.findings


@pytest.mark.parametrize("strap", range(8))
def test_address_pins_figure_6(strap):
    leds, bus = bench()
    for bit in range(3):
        leds.set_pin(f"A{bit}", strap >> bit & 1)
    for address in range(0x58, 0x70):
        play(bus, f"S {address:02X}W+ P")
    assert [line for line in wire(bus) if "+" in line] == [f"S {0x60 + strap:02X}W+ P"]
    assert CAT9532(0x60 + strap).get_pin("A1") == bool(strap & 2)


@pytest.mark.parametrize(("address", "words"), [(0xC0, "7-bit address 0x60"), (0x68, "to 0x67")])
def test_other_addresses_are_refused(address, words):
    with pytest.raises(InputError, match=words):
        CAT9532(address)


def test_the_pointer_rolls_over_and_survives_a_stop():
    _, bus = bench()
    send(bus, "19 40")
    assert bus.read(0x60, 4).hex() == "ff7f0080"
    assert bus.read(0x60, 2).hex() == "0080"


def test_without_auto_increment_bytes_use_one_register():
    _, bus = bench()
    send(bus, "06 01 02 03")
    assert bus.read(0x60, 2) == b"\x03\x03"
    assert dump(bus) == "00 80 00 80 03 00 00 00"


def test_reserved_pointers_ack_read_ff_and_drop_writes():
    _, bus = bench()
    send(bus, "1A 01 02 03 04 05 06")
    assert bus.write_read(0x60, b"\x1e", 5).hex() == "ffffffff00"
    assert dump(bus) == DEFAULTS


def test_inputs_show_the_pins_and_ignore_writes():
    leds, bus = bench()
    send(bus, "06 04", "10 00 00")
    leds.set_pin("LED1", True)
    leds.set_pin("LED9", False)
    leds.set_pin("LED15", 0.7)
    assert bus.write_read(0x60, b"\x10", 2) == b"\xfd\x7d"
    leds.set_pin("LED9", None)
    leds.set_pin("LED15", 2.0)
    assert bus.write_read(0x60, b"\x01", 1) == b"\xff"


def test_inputs_are_sampled_anew_for_each_byte():
    leds, bus = bench()
    play(bus, "S 60R+ FF+")
    leds.set_pin("LED0", False)
    assert bus.receive(False) == 0xFE


def test_inputs_follow_a_wave_from_outside():
    leds, bus = bench()
    leds.set_pin("LED0", PWM(10, 0.5))
    seen = [(bus.read(0x60, 1), bus.advance(0.05))[0] for _ in range(3)]
    assert seen == [b"\xff", b"\xfe", b"\xff"]


@pytest.mark.parametrize(("setup", "selector"), [("12 97 40", "06 02"), ("14 97 40", "06 03")])
def test_a_generator_blinks_in_time(setup, selector):
    leds, bus = bench()
    send(bus, selector, setup)
    seen = []
    for step in (0.24, 0.02, 0.73, 0.02, 3600):
        bus.advance(step)
        seen.append((leds.lit[0], bus.write_read(0x60, b"\x00", 1)[0] & 1))
    assert seen == [(True, 0), (False, 1), (False, 1), (True, 0), (True, 0)]


def test_a_pwm_write_restarts_only_its_own_counter():
    leds, bus = bench()
    send(bus, "12 97 80 97 80 0E")
    bus.advance(0.6)
    assert leds.lit[:2] == [False, False]
    send(bus, "03 80")
    assert leds.lit[:2] == [True, False]


def test_a_prescaler_write_keeps_the_count():
    leds, bus = bench()
    send(bus, "12 97 80", "06 02")
    bus.advance(0.75)
    send(bus, "02 4B")
    bus.advance(0.12)
    assert not leds.lit[0]
    bus.advance(0.01)
    assert leds.lit[0]


def test_the_ends_of_the_duty_range():
    leds, bus = bench()
    send(bus, "12 00 00 00 FF 0E")
    assert leds.duty[:2] == [0, 255 / 256]
    assert leds.lit[:2] == [False, True]


def test_reset_holds_the_defaults():
    leds, bus = bench()
    send(bus, "12 00 4D 4B 80 55 AA FF 00", "15")
    leds.set_pin("RESET", False)
    assert leds.duty == [0] * 16
    with pytest.raises(NackError):
        send(bus, "06 55")
    leds.set_pin("RESET", True)
    assert bus.read(0x60, 1) == b"\xff"
    assert dump(bus) == DEFAULTS
    assert not bus.findings


@pytest.mark.parametrize("level", [Bus, WireBus])
def test_reset_in_mid_write_waits_for_the_next_start(level):
    leds, bus = bench(level)
    play(bus, "S 60W+ 16+ 55+")
    leds.set_pin("RESET", False)
    bus.advance(1e-6)
    leds.set_pin("RESET", True)
    assert not bus.send(0x55)
    bus.stop()
    assert dump(bus) == DEFAULTS


def test_reset_in_mid_read_lets_sda_go():
    leds, bus = bench(WireBus)
    play(bus, "S 60W+ 06+ Sr 60R+")
    assert not bus.sda
    leds.set_pin("RESET", False)
    assert bus.sda
    assert bus.receive(False) == 0xFF


def test_power_on_reset():
    leds, bus = bench()
    send(bus, "06 55")
    leds.set_pin("VCC", 1.6)
    assert leds.duty[0] == 1
    leds.set_pin("VCC", 0.0)
    with pytest.raises(NackError):
        send(bus, "06 55")
    leds.set_pin("VCC", 3.3)
    assert dump(bus) == DEFAULTS


def pins(name, *values, wait=1e-6):
    def act(leds, bus):
        for value in values:
            leds.set_pin(name, value)
            bus.advance(wait)
        send(bus, "06 00")

    return act


def traffic(line):
    return lambda leds, bus: play(bus, line)


ALL_ON = traffic("S 60W+ 16+ 55+ 55+ 55+ 55+ P")
CASES = [
    ("reserved-pointer", {}, traffic("S 60W+ 0A+ 00+ P"), traffic("S 60W+ 09+ 00+ P")),
    ("reserved-bits", {}, traffic("S 60W+ 86+ 00+ P"), traffic("S 60W+ 16+ 00+ P")),
    ("read-only-write", {}, traffic("S 60W+ 19+ 00+ 00+ P"), traffic("S 60W+ 01+ P")),
    ("no-auto-increment", {}, traffic("S 60W+ 02+ 00+ 4D+ P"), traffic("S 60W+ 12+ 00+ 4D+ P")),
    (
        "burst-from-input0",
        {"variant": "nxp"},
        traffic("S 60W+ 10+ Sr 60R+ FF+ FF- P"),
        traffic("S 60W+ 11+ Sr 60R+ FF+ 00- P"),
    ),
    (
        "overcurrent",
        {"variant": "nxp", "led_current": "25mA"},
        ALL_ON,
        traffic("S 60W+ 16+ 55+ 55+ P"),
    ),
    ("short-reset", {}, pins("RESET", 0, 1, wait=19e-9), pins("RESET", 0, 1, wait=20e-9)),
    ("brown-out", {}, pins("VCC", 1.0, 3.3), pins("VCC", 1.0, 0.2, 3.3)),
    ("supply-range", {}, pins("VCC", 2.2), pins("VCC", 2.3)),
    ("overvoltage", {}, pins("VCC", 7.1, 3.3), pins("VCC", 7.0, 3.3)),
]


@pytest.mark.parametrize(("rule", "options", "bad", "good"), CASES, ids=[c[0] for c in CASES])
def test_each_rule_fires_and_stays_quiet(rule, options, bad, good):
    for act, expected in ((bad, [f"cat9532.{rule}"]), (good, [])):
        leds, bus = bench(**options)
        act(leds, bus)
        assert rules(bus) == expected


def test_every_rule_has_a_case():
    assert {rule.id for rule in CAT9532().rules()} == {f"cat9532.{case[0]}" for case in CASES}


@pytest.mark.parametrize(("each", "found"), [("25mA", []), ("26mA", ["cat9532.overcurrent"])])
def test_onsemi_allows_sixteen_times_25_ma(each, found):
    leds, bus = bench(led_current=each)
    ALL_ON(leds, bus)
    assert rules(bus) == found
