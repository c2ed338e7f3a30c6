"""The `Bus` calls on a real bus, with an FTDI adapter as its controller. Run only in simulation."""

import errno
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from i2clab.emulator.bus.access import clock_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.controller import Controller, RequestTuple, spelled_out
from i2clab.emulator.bus.errors import BusError, NackError
from i2clab.emulator.bus.logs import Log
from i2clab.emulator.chip.device import Device
from i2clab.emulator.ports.ftdi import hardware
from i2clab.protocols.addresses import header
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Message, Transfer, message_key
from i2clab.protocols.units import SECOND, to_ns


class FtdiBus(Controller):
    """Real chips behind the calls of a `Bus`, so that one test runs against either.

        with FtdiBus("ftdi://ftdi:232h/1", CAT9532(0x60)) as bus:
            bus.write(0x60, b"\\x06\\x01")

    Wire SCL to AD0, and SDA to AD1 and AD2. Nothing is retried.

    Args:
        url: The adapter, as pyftdi names it.
        *models: Models of the real chips. They get the same traffic, and give the `findings`.
        speed: The clock, in Hz.
        stretching: Whether to honour clock stretching. It needs SCL on AD7 too.

    Raises:
        InputError: The adapter cannot be opened.
    """

    def __init__(
        self, url: str, *models: Device, speed: float = 100_000, stretching: bool = False
    ) -> None:
        self._shadow = Bus(*models, speed=speed, log_limit=1)
        self._log: Log[Transfer] = Log(100_000)
        self.locks = set()
        with hardware.explained(url):
            from pyftdi.i2c import I2cController, I2cNackError

            self._refused = I2cNackError
            self._i2c = I2cController()
            self._i2c.set_retry_count(1)
            self._i2c.configure(url, frequency=speed, clockstretching=stretching)
        self._epoch = hardware.now_ns()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the adapter."""
        with suppress(OSError):
            self._i2c.close()

    @property
    def now(self) -> float:
        """The real seconds since the adapter was opened."""
        return (hardware.now_ns() - self._epoch) / SECOND

    @property
    def devices(self) -> list[Device]:
        """The models."""
        return self._shadow.devices

    @property
    def transfers(self) -> list[Transfer]:
        """What was on the real bus, the oldest first."""
        return self._log.trim()

    @property
    def findings(self) -> list[Finding]:
        """What the models say of the traffic."""
        return self._shadow.findings

    def advance(self, seconds: float) -> None:
        """Sleep for this many real ``seconds``."""
        hardware.sleep(to_ns(seconds) / SECOND)
        self._keep_time()

    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]:
        if any(counted for _, _, counted in requests):
            raise BusError(
                errno.EOPNOTSUPP, "pyftdi cannot do SMBus block reads; read a fixed length"
            )
        self._keep_time()
        if modelled := [r for r in requests if targets_of(self._shadow).listening(r[0])]:
            with suppress(BusError):
                self._shadow.exchange(modelled)
        requests = spelled_out(requests)
        messages: list[Message] = []
        try:
            for number, request in enumerate(requests, 1):
                self._message(request, number == len(requests), messages)
        except NackError:
            raise
        except OSError as error:
            raise BusError(errno.EIO, hardware.diagnose(error)) from error
        finally:
            if messages:
                self._log.append(Transfer(tuple(messages), hardware.now_ns() - self._epoch))
        return [message.data for message in messages if message.read]

    def _keep_time(self) -> None:
        clock_of(self._shadow).run_until(hardware.now_ns() - self._epoch)

    def _message(self, request: RequestTuple, last: bool, messages: list[Message]) -> None:
        """A write goes a byte at a time, since pyftdi does not say which one was refused."""
        address, payload, _ = request
        opening, began = header(address, isinstance(payload, int)), hardware.now_ns() - self._epoch
        raw, refused = opening[:1], False
        try:
            if isinstance(payload, int):
                raw += self._i2c.read(opening[0] >> 1, payload, relax=last)
            else:
                rest = opening[1:] + payload
                self._i2c.write(opening[0] >> 1, b"", relax=last and not rest)
                for number, byte in enumerate(rest, 1):
                    raw += bytes([byte])
                    self._i2c.write(None, [byte], relax=last and number == len(rest))
        except self._refused:
            refused = True
        nacks = bytes(len(raw) - 1) + bytes([refused or (isinstance(payload, int) and payload > 0)])
        times = (began,) * len(raw)
        messages.append(Message(message_key(raw, messages), raw, nacks, began, times, times))
        if refused:
            index = len(raw) - len(opening) - 1
            raise NackError(address, index, raw[-1]) if index >= 0 else NackError(address)
