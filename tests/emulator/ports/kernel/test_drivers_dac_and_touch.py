"""Linux's drivers for the MCP4725 and the FT6236."""

import struct
from functools import partial

import pytest
from kernels import IIO, booted, numbers

EVENT = struct.Struct("qqHHi")
EV_KEY, EV_ABS, BTN_TOUCH, ABS_MT_POSITION_X, ABS_MT_POSITION_Y = 1, 3, 0x14A, 0x35, 0x36


def test_mcp4725():
    with booted("mcp4725,vdd=5") as (linux, dac):
        found = numbers(linux, IIO, "out_voltage0_raw", "out_voltage_scale")
        assert found == pytest.approx([2048, 5000 / 4096])
        linux.run(f"echo 1000 > {IIO}/out_voltage0_raw; echo 1 > {IIO}/store_eeprom")
        linux.run(f"echo 1 > {IIO}/out_voltage0_powerdown")
        assert dac.vout == 0
        dac.reset()
        assert dac.vout == pytest.approx(1.2207, abs=1e-4)


def test_ft6236():
    spec = "ft6236,x1=100,y1=300,x2=20,y2=7"
    with booted(spec) as (linux, panel):
        for delay_ms, touches in ((200, 2), (300, 0)):
            change = partial(setattr, panel, "touches", touches)
            panel.call_at(panel.now_ns + delay_ms * 10**6, change)
        data = bytes.fromhex(linux.run("timeout 0.5 cat /dev/input/event0 | od -An -v -tx1").stdout)
    events = [event[2:] for event in EVENT.iter_unpack(data)]
    wanted = (ABS_MT_POSITION_X, ABS_MT_POSITION_Y)
    assert [v for kind, code, v in events if kind == EV_ABS and code in wanted] == [100, 300, 20, 7]
    assert [v for kind, code, v in events if (kind, code) == (EV_KEY, BTN_TOUCH)] == [1, 0]
