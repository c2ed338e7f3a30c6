import errno
import pickle
from unittest.mock import patch

import pytest
from helpers import play, rules, wire
from hypothesis import given
from hypothesis import strategies as st

from i2clab import (
    CAT9532,
    EEPROM,
    NCP5623,
    Bus,
    BusError,
    BusTimeoutError,
    CircuitPythonI2C,
    Device,
    InputError,
    MicroPythonI2C,
    NackError,
    SMBus,
    WireBus,
)
from i2clab.emulator.bus.controller import Request
from i2clab.protocols.timing import MODES

both_levels = pytest.mark.parametrize("level", [Bus, WireBus])


class Awkward(Device):
    """Refuses EE, stretches on 5x and before reads, resets on DD, and sends a count."""

    def on_reset(self):
        self.count = 0

    def on_write(self, byte):
        if byte >> 4 == 5:
            self.stretch((byte & 15) * 7e-6)
        if byte == 0xDD:
            self.call_at(self.now_ns + 11_100, self.reset)
        return byte != 0xEE

    def on_read(self):
        self.count += 1
        self.stretch(self.count % 3 * 20e-6)
        return self.count * 37 % 256


@both_levels
def test_write_then_read_back(level):
    bus = level(CAT9532(0x60))
    bus.write(0x60, b"\x03\x4d")
    assert bus.write_read(0x60, b"\x13", 2) == b"\x4d\x00"
    assert bus.read(0x60, 1) == b"\x80"
    assert wire(bus) == ["S 60W+ 03+ 4D+ P", "S 60W+ 13+ Sr 60R+ 4D+ 00- P", "S 60R+ 80- P"]


@both_levels
def test_a_nack_names_the_address_and_the_byte(level):
    bus = level(Awkward(0x20), NCP5623())
    with pytest.raises(OSError, match="no ACK for address 0x21") as absent:
        bus.write(0x21, b"\x00")
    with pytest.raises(NackError, match=r"0x20 for data byte 1 \(0xEE\)") as refused:
        bus.write(0x20, b"\x00\xee\x01")
    with pytest.raises(NackError, match="use the 7-bit address 0x38"):
        bus.write(0x70, b"\x00")
    assert (absent.value.errno, refused.value.index) == (errno.ENXIO, 1)
    assert pickle.loads(pickle.dumps(refused.value)).byte == 0xEE
    assert wire(bus)[:2] == ["S 21W- P", "S 20W+ 00+ EE- P"]


@both_levels
@pytest.mark.parametrize("speed", [100_000, 400_000])
def test_a_transfer_takes_its_wire_time(level, speed):
    bus = level(CAT9532(), speed=speed)
    bus.write(0x60, b"\x06\x55")
    assert bus.now == pytest.approx((3 * 9 + 2) / speed)
    bus.advance(3600)
    assert bus.now == pytest.approx(3600 + 29 / speed)


@both_levels
def test_clock_stretching_takes_time_and_can_time_out(level):
    bus = level(Awkward(0x20), timeout=100e-6)
    bus.write(0x20, b"\x5a")
    assert bus.now == pytest.approx(200e-6 + 70e-6 - 6e-6)
    with pytest.raises(BusTimeoutError, match="105 µs"):
        bus.write(0x20, b"\x5f\x00")
    assert wire(bus)[1] == "S 20W+ 5F+ P"


@both_levels
def test_ten_bit_addresses(level):
    class Wide(Awkward):
        ten_bit = True

    bus = level(Wide(0x2A5), Wide(0x020), Awkward(0x20))
    assert bus.write_read(0x2A5, b"\x01", 1) == bytes([37])
    assert bus.read(0x20, 2, ten_bit=True) == bytes([37, 74])
    assert bus.read(0x20, 1) == bytes([37])
    with pytest.raises(NackError, match="0x2A6"):
        bus.write(0x2A6, b"")
    assert wire(bus) == [
        "S 2A5W+ 01+ Sr 2A5R+ 25- P",
        "S 020W+ Sr 020R+ 25+ 4A- P",
        "S 20R+ 25- P",
        "S 2A6W- P",
    ]
    assert not bus.findings


@both_levels
def test_two_chips_on_one_address_are_wired_and(level):
    first, second = CAT9532(0x60), CAT9532(0x60)
    first["LS0"], second["LS0"] = 0x0F, 0x3C
    bus = level(first, second)
    assert bus.write_read(0x60, b"\x06", 1) == b"\x0c"
    assert rules(bus) == ["bus.address-conflict"]
    assert bus.findings[0].transfer is bus.transfers[0]


@pytest.mark.parametrize(("speed", "found"), [(400_000, []), (1_000_000, ["bus.too-fast"])])
def test_the_chips_top_speed(speed, found):
    bus = Bus(CAT9532(), speed=speed)
    bus.write(0x60, b"\x06\x00")
    assert rules(bus) == found


def test_the_logs_are_bounded_and_a_flood_hides_no_other_rule():
    bus = Bus(CAT9532(), log_limit=10)
    for value in range(1500):
        bus.write(0x60, bytes([0, value % 256]))
    bus.write(0x60, b"\x0a")
    assert len(bus.transfers) == 10
    assert wire(bus)[-1] == "S 60W+ 0A+ P"
    assert rules(bus) == ["cat9532.read-only-write"] * 1000 + ["cat9532.reserved-pointer"]


def test_explain_gives_live_transfers_their_meaning():
    bus = Bus(CAT9532(), explain=True)
    bus.write(0x60, b"\x04\x4b")
    assert str(bus.transfers[0].meaning[-1]) == "PSC1 = 75 (2.00 Hz)"


@both_levels
def test_a_fault_in_a_model_leaves_the_bus_free(level):
    class Broken(Device):
        def on_write(self, byte):
            raise KeyError(byte)

    bus = level(Broken(0x20), CAT9532())
    with pytest.raises(KeyError):
        bus.write(0x20, b"\x01")
    bus.write(0x60, b"\x06\x01")
    assert wire(bus)[-1] == "S 60W+ 06+ 01+ P"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda bus: bus.write(0xC0, b""), "8-bit address.*0x60"),
        (lambda bus: bus.write("0x60", b""), "not an integer"),
        (lambda bus: bus.write(0x60, 5), "data=5"),
        (lambda bus: bus.write(0x60, [256]), "0 to 255"),
        (lambda bus: bus.read(0x60, -1), "count=-1"),
        (lambda bus: bus.advance(-1), "seconds=-1"),
        (lambda bus: bus.send(0), "call start"),
        (lambda bus: bus.attach(CAT9532), "give an instance"),
        (lambda bus: Bus(speed=0), "speed=0"),
    ],
)
def test_bad_arguments_are_named_and_send_nothing(call, words):
    bus = Bus(CAT9532())
    with pytest.raises(InputError, match=words):
        call(bus)
    assert not bus.transfers


def test_a_bit_banging_driver_reaches_the_chip():
    leds = CAT9532()
    bus = WireBus(leds)
    bus.drive(sda=False)
    acks = []
    for byte in (0xC0, 0x06, 0x01):
        for bit in f"{byte:08b}1":
            bus.drive(scl=False, sda=bit == "1")
            bus.drive(scl=True)
        acks.append(not bus.sda)
    bus.drive(scl=False, sda=False)
    bus.drive(scl=True)
    bus.drive(sda=True)
    assert (acks, leds.duty[0], wire(bus)) == ([True] * 3, 1.0, ["S 60W+ 06+ 01+ P"])


def test_a_chip_that_is_sending_zeros_is_clocked_free():
    bus = WireBus(CAT9532())
    play(bus, "S 60W+ 06+ Sr 60R+")
    assert not bus.sda
    bus.stop()
    assert bus.scl and bus.sda and bus.transfers[0].stopped


@pytest.mark.parametrize("mode", MODES, ids=lambda mode: mode.name)
def test_the_wire_level_meets_the_specification(mode):
    bus = WireBus(EEPROM(), speed=mode.clock)
    bus.write_read(0x50, b"\x55", 2)
    bus.read(0x50, 1)
    clock_moved, data_moved, scl = -(10**9), -(10**9), True
    for time, now_scl, sda in bus._edges.entries:
        if now_scl != scl:
            assert time - clock_moved >= (mode.low if now_scl else mode.high)
            assert time - data_moved >= (mode.data_setup if now_scl else mode.start_hold)
            clock_moved, scl = time, now_scl
            continue
        if scl:
            assert time - clock_moved >= (mode.stop_setup if sda else mode.start_setup)
            assert sda or time - data_moved >= mode.bus_free
        data_moved = time


addresses = st.sampled_from([0x60, 0x61, 0x38, 0x50, 0x51, 0x20, 0x11, 0x2A5])
payloads = st.lists(
    st.integers(0, 255) | st.sampled_from([6, 1, 0x12, 0x5C, 0xEE, 0xDD]), max_size=6
)
steps = st.one_of(
    st.tuples(st.just("write"), addresses, payloads.map(bytes)),
    st.tuples(st.just("read"), addresses, st.integers(1, 4)),
    st.tuples(st.just("write_read"), addresses, payloads.map(bytes), st.integers(1, 4)),
    st.tuples(st.just("block"), addresses.filter(lambda address: address < 0x80)),
    st.tuples(st.just("advance"), st.sampled_from([1e-6, 0.004, 0.3])),
    st.tuples(st.just("abort"), addresses, payloads, st.text("01", min_size=1, max_size=7)),
)


class SteppingBus(Bus):
    def _message(self, request):
        self.start()
        return self._step_through(request, b"")


def history(level, script):
    wide = type("Wide", (Awkward,), {"ten_bit": True})
    leds, rgb, rom = CAT9532(0x60), NCP5623(), EEPROM("24c04")
    chips = (leds, CAT9532(0x61), CAT9532(0x61), rgb, rom, Awkward(0x20), wide(0x2A5))
    bus = level(*chips, speed=400_000, timeout=90e-6, explain=True)
    leds.connect("LED0", chips[1], "RESET")
    results = []
    for name, *arguments in script:
        try:
            if name == "abort":
                address, data, bits = arguments
                bytes_sent = " ".join(f"{byte:02X}+" for byte in data)
                play(bus, f"S {address:02X}W+ {bytes_sent} ~{bits} P")
            elif name == "block":
                results.append(bus.exchange([Request(arguments[0], 1, counted=True)]))
            else:
                results.append(getattr(bus, name)(*arguments))
        except BusError as error:
            bus.stop()
            results.append(str(error))
    times = [
        (
            t.end_ns,
            [str(a) for a in t.meaning],
            [(m.start_ns, *m.begins, *m.ends) for m in t.messages],
        )
        for t in bus.transfers
    ]
    outputs = (leds.duty, leds.lit, rgb.currents_ma, rom.memory, rom.busy)
    return results, wire(bus), times, list(map(str, bus.findings)), outputs


@given(st.lists(steps, max_size=12))
def test_byte_level_and_wire_level_agree_to_the_nanosecond(script):
    assert history(Bus, script) == history(WireBus, script)


@given(st.lists(steps, max_size=12))
def test_whole_messages_agree_with_single_steps(script):
    assert history(Bus, script) == history(SteppingBus, script)


def test_every_call_and_fake_carries_whole_messages():
    bus = Bus(CAT9532(0x60), CAT9532(0x61), CAT9532(0x61))
    board = CircuitPythonI2C(bus)
    board.try_lock()
    with patch.object(Bus, "_clock_byte", side_effect=AssertionError):
        for address in (0x60, 0x61):
            bus.write(address, [0x16, 0x02, 0x03])
            assert bus.write_read(address, b"\x16", 2) == b"\x02\x03"
            assert SMBus(bus).read_word_data(address, 0x16) == 0x0302
            assert SMBus(bus).read_block_data(address, 0x16) == [3, 0]
            assert MicroPythonI2C(bus).readfrom_mem(address, 7, 1) == b"\x03"
            board.writeto(address, b"\x06")
            assert bus.read(address, 1) == b"\x02"


def test_a_transfer_that_is_stopped_at_its_address_still_has_a_text():
    """The fuzzer stops a hang with an exception, which may land in a chip's hook."""

    class Stopped(Device):
        def on_start(self, address, read):
            if read:
                raise KeyboardInterrupt
            return True

    bus = Bus(Stopped(0x50))
    with pytest.raises(KeyboardInterrupt):
        bus.write_read(0x50, b"", 1)
    assert list(map(str, bus.transfers)) == ["S 50W+ Sr P"]
