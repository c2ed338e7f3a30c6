"""Why STM32 firmware does not go on: where it is, what it waits for, and who is likely at fault."""

import re
from collections.abc import Sequence

from i2clab.emulator.bus.access import faults_of, journal_of
from i2clab.emulator.ports.mcu.arm.core import FIRST_IRQ
from i2clab.emulator.ports.mcu.arm.engine import Outcome, Spell, Trace
from i2clab.emulator.ports.mcu.arm.stack import Stack, is_library
from i2clab.emulator.ports.mcu.arm.thumb import Code
from i2clab.emulator.ports.mcu.machine import CRASH, StopReason
from i2clab.emulator.ports.mcu.stm32.halts import Halts
from i2clab.emulator.ports.mcu.stm32.parts import RAM, families, family_table
from i2clab.emulator.ports.mcu.stm32.peripherals.gpio import Port
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c import Controller
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Board, Peripheral
from i2clab.protocols.units import MILLISECOND, format_ns

STALL_NS, JUST_NOW_NS = 250 * MILLISECOND, 2 * MILLISECOND
FIRMWARE = "the firmware is the likely cause"
_PATIENT = re.compile(r"(?i)delay|sleep|idle|wait_?[mun]s|tick|millis|micros|yield")
_CORE_REGISTERS = 0xE000_0000
_SYSTEM = {0xE000_E010: "SysTick.CTRL", 0xE000_1004: "DWT.CYCCNT"}
_EXCEPTIONS = {2: "NMI", 11: "SVC", 14: "PendSV", 15: "SysTick"}
_CRASHES = {
    Outcome.BAD_READ: "it reads near 0x{:08X}, where there is no memory",
    Outcome.BAD_WRITE: "it writes near 0x{:08X}, where there is no memory",
    Outcome.BAD_FETCH: "it jumps to 0x{:08X}, which is no Thumb code",
    Outcome.UNDEFINED: "the instruction at 0x{:08X} is undefined",
    Outcome.BREAKPOINT: "it meets a breakpoint, with no debugger",
    Outcome.UNALIGNED: "it makes an unaligned access",
    Outcome.BAD_RETURN: "it returns from an exception by a damaged frame",
    Outcome.BAD_STACK: "an interrupt finds the stack at 0x{:08X}, outside RAM",
    Outcome.BAD_SVC: "it calls SVC while that cannot be taken",
    Outcome.BAD_VECTOR: "the vector of exception {} is not valid",
    Outcome.ENGINE_FAILED: "Unicorn stops with its error {}",
}


class Diagnosis:
    def __init__(
        self,
        board: Board,
        peripherals: Sequence[Peripheral],
        code: Code,
        stack: Stack,
        halts: Halts,
    ) -> None:
        self._board, self._shared, self._table = board, board.core.shared, board.part.table
        self._peripherals, self._code, self._stack = peripherals, code, stack
        self._halts = halts

    def crash(self) -> StopReason:
        shared, trace = self._shared, self._shared.last
        outcome, address = Outcome(shared.outcome), shared.address
        what, cause = _CRASHES[outcome].format(address), FIRMWARE
        astray = outcome in (Outcome.BAD_READ, Outcome.BAD_WRITE, Outcome.BAD_STACK)
        if outcome == Outcome.ENGINE_FAILED:
            cause = "our model is the likely cause"
        elif astray and RAM - 0x1000 <= trace.sp < RAM + 64:
            cause = f"the stack has overflowed, so {FIRMWARE}"
        elif astray and 0x7000_0000 <= address < 0xA000_0000 and self._table["external"]:
            cause = "if a memory or display is there, our model lacks it; else " + FIRMWARE
        elif outcome == Outcome.UNDEFINED and self._board.core.name != "M4":
            cause = f"if it is built for a larger core, check --mcu; else {FIRMWARE}"
        elif astray and address >> 20 == RAM >> 20:
            cause = f"if it is built for a part with more RAM, check --mcu; else {FIRMWARE}"
        text = f"crashed: {what}, in {self._stack.describe(trace)}; {cause}"
        return StopReason(text, True, self._stack.own(trace), CRASH)

    def stall(self, began_ns: int, sealed: bool) -> StopReason | None:
        """``sealed``: it is in a loop that no interrupt or peripheral can end."""
        now, wait, poll = self._board.clock.now, self._shared.wait, self._shared.poll
        long = min(STALL_NS, (now - began_ns) // 2)

        def lasts(spell: Spell) -> bool:
            return bool(spell.until_ns >= now - JUST_NOW_NS and now - spell.since_ns >= long)

        if poll.until_ns and lasts(poll):
            return self._polling(poll)
        waits = wait.trace.pc and lasts(wait)
        if waits and 0 < wait.address < _CORE_REGISTERS:  # Other tasks have broken up the polling.
            return self._polling(wait)
        if sealed or waits:
            return self._waiting(self._shared.last if sealed else wait.trace, sealed)
        return self._at_a_stand(self._shared.last)

    def whereabouts(self) -> str:
        """Of firmware that is not stuck, and yet gets nowhere."""
        places = self._stack.places(self._shared.last)
        shown = [places[0], *(place for place in places[1:] if not is_library(place))]
        text = f"it ends in {', called from '.join(map(str, shown[:3]))}"
        port = self._owner(self._shared.last_read)
        pins = isinstance(port, Port) and port.awaited()
        delays = any(re.search("(?i)delay", place.function) for place in places[:3])
        return f"{text}; {pins}" if pins else text + "; try a longer --for" * delays

    def polled(self) -> str | None:
        poll = self._shared.poll
        recent = poll.until_ns and poll.until_ns >= self._board.clock.now - JUST_NOW_NS
        if not recent:
            return None
        owner = self._owner(poll.address)
        return owner.register_name(poll.address) if owner else self._register(poll.address)[0]

    def _owner(self, address: int) -> Peripheral | None:
        return next((p for p in self._peripherals if 0 <= address - p.base < p.SIZE), None)

    def _polling(self, poll: Spell) -> StopReason | None:
        name, cause = self._register(poll.address)
        if cause is None:
            return None
        place = self._stack.describe(poll.trace)
        text = f"has polled {name} since {format_ns(poll.since_ns)}, in {place}; {cause[0]}"
        return StopReason(text, cause[1], self._stack.own(poll.trace))

    def _register(self, address: int) -> tuple[str, tuple[str, bool] | None]:
        if owner := self._owner(address):
            return owner.register_name(address), self._other_family(address) or owner.why_waiting()
        rcc = self._board.rcc
        if 0 <= address - rcc.base < 0x400:
            cause = (
                f"each clock that is switched on, and has a source, is ready at once, so {FIRMWARE}"
            )
            name = rcc.register_name(address)
            if not name.startswith("RCC."):
                cause = f"an {self._board.part.name} has no ready bit there, so check --mcu"
            return name, (cause, True)
        if address in _SYSTEM:
            return _SYSTEM[address], (f"that counter was never started, so {FIRMWARE}", True)
        known = [
            (base, name)
            for name, base in self._table["others"].items()
            if 0 <= address - base < 0x1000
        ]
        name = f"{max(known)[1]}+0x{address - max(known)[0]:02X}" if known else f"0x{address:08X}"
        unmodelled = "that only reads back what was written, so our model is the likely cause", True
        return name, self._other_family(address) or unmodelled

    def _other_family(self, address: int) -> tuple[str, bool] | None:
        """Firmware that never touched our RCC, and polls where another family has its own."""
        rcc = self._board.rcc
        others = [
            f for f in families() if family_table(f)["rcc"]["base"] == address & ~0xFF != rcc.base
        ]
        if not others or rcc.touched:
            return None
        return f"that is the RCC of an stm32{' or stm32'.join(others)}, so check --mcu", True

    def _waiting(self, trace: Trace, sealed: bool) -> StopReason | None:
        reach, places = self._code.reach(trace.pc), self._stack.places(trace)
        since, where = format_ns(self._shared.wait.since_ns), self._stack.describe(trace)
        inside = f", inside the handler of {self._named(trace.exception)}" * bool(trace.exception)
        if not reach.returns and len(reach.addresses) <= 4 and not reach.calls:
            return self._halt(trace, sealed, f"halted at {since} in {where}{inside}")
        if sealed:
            cause = "it waits for a variable, and no interrupt that could change one can come"
            if trace.exception:
                cause = "it waits for a variable, and no interrupt of a higher priority can come"
            text = f"is stuck since {since} in {where}{inside}; {cause}, so {FIRMWARE}"
            return self._at_a_stand(trace) or StopReason(text, True, self._stack.own(trace))
        standing = self._at_a_stand(trace)
        if standing or not reach.returns or any(_PATIENT.search(p.function) for p in places[:3]):
            return standing
        if len(places) == 1 and not self._code.is_named(trace.pc):
            return None  # With no symbols, this may be a delay.
        text = f"has waited since {since} in {where}, for a variable to change"
        for peripheral in self._peripherals:
            if isinstance(peripheral, Controller) and (why := peripheral.unheard_dma()):
                return StopReason(f"{text}; {why}, so {FIRMWARE}", True, self._stack.own(trace))
        return StopReason(text, False)

    def _halt(self, trace: Trace, sealed: bool, text: str) -> StopReason | None:
        """An empty loop. Unless it is ``sealed``, interrupts may be doing the firmware's work."""
        halts, bus, before = self._halts, self._board.bus, self._before_halt(trace)
        latest = journal_of(bus).transfers.entries[-1:]
        at_work = any(transfer.start_ns > self._shared.wait.since_ns for transfer in latest)
        calls = [] if at_work else halts.dead_ends(trace)
        fatal = bool(trace.exception) or halts.in_fault_handler(trace)
        if not fatal and halts.masks_interrupts(trace):
            fatal = True
            text += ", with interrupts off" + ("" if calls else ", as in an inlined Error_Handler")
        if calls and not fatal:
            fatal = bool(before or faults_of(bus).fired) or any(map(halts.is_side_exit, calls))
        if not (fatal or sealed) and (standing := self._at_a_stand(trace)):
            return standing
        if fatal or sealed or calls:
            return StopReason(text + before, fatal, self._stack.own(trace))
        return None

    def _before_halt(self, trace: Trace) -> str:
        poll, wait = self._shared.poll, self._shared.wait
        handler = self._board.core.word(self._shared.vtor + 4 * trace.exception)
        if trace.exception and handler == trace.pc | 1:
            return f"; that interrupt is enabled but has no handler, so {FIRMWARE}"
        if not poll.until_ns or wait.since_ns - poll.until_ns > 10 * JUST_NOW_NS:
            return ""
        name, cause = self._register(poll.address)
        length = format_ns(poll.until_ns - poll.since_ns)
        text = f", after it had polled {name} for {length} in {self._stack.places(poll.trace)[0]}"
        ours = cause and cause[1] and not name.startswith("I2C")
        return f"{text}; {cause[0]}" if cause and ours else text

    def _at_a_stand(self, trace: Trace) -> StopReason | None:
        for peripheral in self._peripherals:
            if isinstance(peripheral, Controller) and (why := peripheral.why_at_a_stand()):
                text = f"is in {self._stack.describe(trace)}, while {why}"
                return StopReason(text, True, self._stack.own(trace))
        return None

    def _named(self, exception: int) -> str:
        irq = exception - FIRST_IRQ
        owners = [p.name for p in self._peripherals if irq in p.row.get("irq", ())]
        return _EXCEPTIONS.get(exception, f"IRQ {irq}" + f" ({' or '.join(owners)})" * bool(owners))
