"""What holds for the whole family of accelerometers."""

import pytest
from accelerometers import Bench
from hypothesis import given, settings
from hypothesis import strategies as st
from talking import checked

from i2clab import ADXL345, LIS3DH, LSM6DS3, LSM6DS3TRC, Device, Pin
from i2clab.captures.diagnosis.summary import matches
from i2clab.protocols.signatures import AddressTraffic

BUSY = {
    ADXL345: ("1D 18", "21 20 10 40 08 04 01 FF 07 14 07", "2E 7E", "38 C8", "2D 38"),
    LIS3DH: (
        *("A1 05 E4 00 48", "B2 10 02", "30 2A", "B6 16 05", "34 95"),
        *("38 3F", "BA 20 05 05 20", "2E C8", "20 57"),
    ),
    LSM6DS3: ("06 40 80 11 08 23", "0D 08", "58 9E 08 15 C4 20 1B FC", "17 40", "10 40 20"),
    LSM6DS3TRC: ("06 40 80 11 08 23", "0D 09", "58 FE 08 15 84 20 1B FC", "17 40", "10 40 20"),
}
MOVES = st.lists(
    st.tuples(
        st.sampled_from(["accel_x", "accel_z"]),
        st.sampled_from([0, 0.3, 1, -3]),
        st.sampled_from([1, 3, 20, 120]),
    ),
    max_size=5,
)


class Listener(Device):
    addresses = ()
    pins = (Pin("IRQ"),)

    def on_reset(self):
        self.edges = []

    def on_pin(self, name, level):
        self.edges.append(self.now_ns)


def listen(bench):
    bench.bus.attach(listener := Listener())
    bench.chip.connect("INT1", listener, "IRQ")
    return listener


@pytest.mark.parametrize("model", BUSY)
@settings(max_examples=8, deadline=None)
@given(moves=MOVES)
def test_the_result_is_the_same_however_often_it_is_looked_at(model, moves):
    left_alone, watched, wired = benches = [Bench(model(), *BUSY[model]) for _ in range(3)]
    listener = listen(wired)
    for option, g, hundredths in moves:
        for bench in (left_alone, wired):
            bench.play({option: g}, hundredths / 100)
        watched.play({option: g})
        for _ in range(2 * hundredths):
            watched.play(0.005).pin("INT1")
        assert listener.get_pin("IRQ") == watched.pin("INT1")
    states = [
        ([chip.peek(r.name) for r in chip.registers], list(chip.fifo.entries))
        for chip in (bench.chip for bench in benches)
    ]
    assert states[0] == states[1] == states[2]


@pytest.mark.parametrize("model", BUSY)
def test_a_chip_at_rest_expects_no_change(model):
    bench = Bench(model(), *BUSY[model], {"accel_x": 1}, 100)
    bench.pin("INT1")
    assert bench.chip.next_change_ns() is None


def test_a_wire_sees_data_ready_on_time():
    bench = Bench(LIS3DH(), "22 10")
    listener = listen(bench)
    bench.play("20 27")
    for _ in range(3):
        bench.play(0.099).words(0xA8)
        bench.play(0.001)
    first, second, third = listener.edges[:6:2]
    assert second - first == third - second == 100_000_000


@pytest.mark.parametrize(
    ("model", "start", "identity", "data"),
    [
        (ADXL345, ("31 09", "2D 08"), 0x00, 0x32),
        (LIS3DH, ("23 18", "20 57"), 0x0F, 0xA8),
        (LSM6DS3, ("10 48",), 0x0F, 0x28),
    ],
)
def test_data_are_decoded_in_g_and_the_traffic_names_the_chip(model, start, identity, data):
    bench = Bench(model(accel_x=-0.5), *start, 0.1)
    bench.words(data)
    meaning = bench.bus.transfers[-1].meaning
    readings = {q.name: round(q.value, 3) for access in meaning for q in access.quantities}
    assert readings == {"accel_x": -0.5, "accel_y": 0, "accel_z": 1}
    bench.byte(data)
    assert not any(access.quantities for access in bench.bus.transfers[-1].meaning)
    for _ in ("by its data", "by its ID"):
        traffic = AddressTraffic(bench.chip.address, bench.bus.transfers, False)
        assert matches(traffic)[0].name == model.name
        bench.byte(identity)


def read(address, pointer, data):
    return f"S {address}W+ {pointer}+ Sr {address}R+ {'+ '.join(data.split())}- P"


SAMPLE = "10 01 20 FE 30 40 "


@pytest.mark.parametrize(
    ("spec", "lines"),
    [
        ("adxl345", [read("53", "30", "83"), read("53", "32", SAMPLE + "80 1F")]),
        ("lis3dh", [read("18", "A8", SAMPLE * 32), read("18", "28", "10"), read("18", "29", "01")]),
        ("lsm6ds3", [read("6A", "3E", SAMPLE * 4), read("6A", "1E", "07 BB 00 01 " + SAMPLE * 2)]),
        # The reset bit is still set at first, and the next write is no second reset.
        (
            "lsm6ds3",
            [
                *("S 6AW+ 12+ 05+ P", read("6A", "12", "05")),
                *("S 6AW+ 10+ 40+ 40+ 44+ P", read("6A", "10", "40 40 44")),
            ],
        ),
    ],
)
def test_a_capture_that_begins_in_the_middle_draws_no_finding(tmp_path, spec, lines):
    assert "no findings" in checked(tmp_path, spec, *lines)


def test_a_wired_pin_gets_both_edges_of_each_data_ready_pulse():
    bench = Bench(LSM6DS3TRC(), "0B 80", "0D 01", "10 10")
    listener = listen(bench)
    listener.edges.clear()
    bench.play(0.2)
    first = listener.edges[0]
    assert [time - first for time in listener.edges] == [0, 75_000, 80_000_000, 80_075_000]
