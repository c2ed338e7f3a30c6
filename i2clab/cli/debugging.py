"""``--gdb``: a server for firmware that is about to run, or for one of the fuzzer's bugs."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, cast

from i2clab.cli.common import notify
from i2clab.cli.live import stop_requests
from i2clab.cli.serial_output import SerialOutput
from i2clab.emulator.bus.access import faults_of
from i2clab.emulator.ports.mcu.debug_port import SessionEnded
from i2clab.emulator.ports.mcu.debugger.connection import LOOPBACK, Connection
from i2clab.emulator.ports.mcu.debugger.monitor import Monitor
from i2clab.emulator.ports.mcu.debugger.server import GdbServer
from i2clab.emulator.ports.mcu.firmware import Firmware
from i2clab.fuzz.faults import ChipReply, Fault
from i2clab.protocols.units import to_ns

if TYPE_CHECKING:
    from i2clab.fuzz.settings import FuzzSettings

SLICE_SECONDS = 0.02


def gdb_server(firmware: Firmware, port: int, cancelled: Callable[[], bool]) -> GdbServer:
    connection = Connection(port, cancelled)
    server = GdbServer(firmware, connection, Monitor(firmware, Fault.parse))
    notify([f"waiting for gdb: target remote {LOOPBACK}:{connection.port}"])
    return server


def debug_bug(settings: "FuzzSettings", port: int) -> None:
    """Make the run of these settings again, from reset, and halt at each fault and at a hang."""
    from i2clab.fuzz.runs import Harness, TestCase
    from i2clab.fuzz.targets.firmware import FirmwareCall
    from i2clab.fuzz.targets.lines import Line
    from i2clab.fuzz.targets.outcome import RunStatus

    faults = tuple(map(Fault.parse, settings.faults or ()))
    replies = tuple(map(ChipReply.parse, settings.replies))
    case = TestCase(faults, (), tuple(settings.start), replies)
    harness, stopped = Harness(settings, case, full_timeout=True), stop_requests(None)
    call = cast(FirmwareCall, harness.call)
    server, output = gdb_server(call.firmware, port, stopped), SerialOutput(call.firmware.serial)
    server.on_halt, locate = output.show, call.on_fault

    def on_fault() -> Line | None:
        fault = faults_of(call.bus).fired[-1]
        what = fault.describe() if isinstance(fault, Fault) else f"the reply {fault}"
        server.request_halt(f"the fault has come: {what}")
        return locate()

    call.on_fault = on_fault
    with suppress(SessionEnded):
        if harness.run(case).outcome.status is RunStatus.HANG:
            server.request_halt("the firmware hangs here, outside its main loop")
        while server.attached and not stopped():
            call.run_to(call.bus.now_ns + to_ns(SLICE_SECONDS))
            output.show()
            time.sleep(SLICE_SECONDS)
    output.show()
    server.close(0)
