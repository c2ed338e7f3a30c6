"""The time after which TI's chips give up a transfer that stands still."""

import pytest
from words import WordBench

TIME_OUTS = {"tmp102": 30, "tmp117": 35, "ads1115": 25, "ina219": 28, "ina226": 28, "ina3221": 28}


@pytest.mark.parametrize(("name", "milliseconds"), TIME_OUTS.items())
def test_it_stops_acknowledging_until_the_next_start(name, milliseconds):
    bus = WordBench(name)
    for pause, acked in ((milliseconds + 1, False), (milliseconds - 1, True)):
        bus.start()
        bus.send(bus.chip.address << 1)
        bus.advance(pause / 1000)
        assert bus.send(1) == acked
        bus.stop()
    assert bus.broken() == ["interface-timeout"]
