"""Why firmware does not go on: where it is, what it waits for, and who is likely at fault."""

import re

from i2clab.emulator.bus.access import faults_of, journal_of
from i2clab.emulator.ports.mcu.arm.core import FIRST_IRQ
from i2clab.emulator.ports.mcu.arm.engine import CpuTrace, Outcome, WaitInterval
from i2clab.emulator.ports.mcu.arm.part import SYSTEM, RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import (
    FIRMWARE,
    MODEL,
    McuBoard,
    Unmodelled,
    WaitCause,
)
from i2clab.emulator.ports.mcu.cortex_m.halts import Halts
from i2clab.emulator.ports.mcu.cortex_m.i2c import STALL_NS, I2cController
from i2clab.emulator.ports.mcu.machine import CRASH, StopReason
from i2clab.protocols.units import MILLISECOND, format_ns

JUST_NOW_NS, JUST_BEFORE_NS = 2 * MILLISECOND, 20 * MILLISECOND
_EMPTY_LOOP_INSTRUCTIONS, _NEAREST_FRAMES = 4, 3
_OVERFLOWED = range(-0x1000, 64)
"""Where the stack pointer is, from the start of RAM, when the stack has overflowed."""
_EXTERNAL_RAM = range(0x6000_0000, 0xA000_0000)
"""In the architecture's memory map."""
_DELAYS = re.compile(r"(?i)delay|sleep|idle|wait_?[mun]s|tick|millis|micros|yield")
_COUNTERS = {0xE000_E010: "SysTick.CTRL", 0xE000_1004: "DWT.CYCCNT"}
_EXCEPTIONS = {2: "NMI", 11: "SVC", 14: "PendSV", 15: "SysTick"}
_CRASHES = {
    Outcome.BAD_READ: "it reads near 0x{:08X}, where there is no memory",
    Outcome.BAD_WRITE: "it writes near 0x{:08X}, where there is no memory",
    Outcome.BAD_FETCH: "it jumps to 0x{:08X}, which is no Thumb code",
    Outcome.UNDEFINED: "the instruction at 0x{:08X} is undefined",
    Outcome.BREAKPOINT: "it meets a breakpoint, with no debugger",
    Outcome.BAD_ALIGNMENT: "it makes an unaligned access",
    Outcome.BAD_RETURN: "it returns from an exception by a damaged frame",
    Outcome.BAD_STACK: "an interrupt finds the stack at 0x{:08X}, outside RAM",
    Outcome.BAD_SVC: "it calls SVC while that cannot be taken",
    Outcome.BAD_VECTOR: "the vector of exception {} is not valid",
    Outcome.DIVISION_BY_ZERO: "it divides by zero while CCR.DIV_0_TRP is set",
    Outcome.FPU_OFF: "it uses the FPU while CPACR gives no access to that",
    Outcome.FPU_LACKING: "the instruction at 0x{:08X} needs an FPU that this part lacks",
    Outcome.ENGINE_FAILED: "Unicorn stops with its error {}",
}


class StopDiagnosis:
    def __init__(self, board: McuBoard) -> None:
        self._board, self._shared, self._halts = board, board.core.shared, Halts(board)
        self._code, self._stack = board.code, board.stack

    def crash(self) -> StopReason:
        shared, trace = self._shared, self._shared.last
        what, cause = _CRASHES[shared.outcome].format(shared.address), FIRMWARE
        if shared.outcome == Outcome.ENGINE_FAILED:
            cause = MODEL
        elif shared.outcome == Outcome.FPU_LACKING or (
            shared.outcome == Outcome.UNDEFINED and self._board.part.core not in ("M4", "M7")
        ):
            cause = f"if it is built for a larger core, check --mcu; else {FIRMWARE}"
        elif shared.outcome in (Outcome.BAD_READ, Outcome.BAD_WRITE, Outcome.BAD_STACK):
            cause = self._why_no_memory(shared.address, trace.sp)
        text = f"crashed: {what}, in {self._stack.describe(trace)}; {cause}"
        return StopReason(text, True, self._stack.own(trace), CRASH)

    def _why_no_memory(self, address: int, sp: int) -> str:
        regions = self._board.part.memory
        ram = next(region.base for region in regions if region.kind is RegionKind.RAM)
        external = [region for region in regions if region.controller]
        if sp - ram in _OVERFLOWED:
            return f"the stack has overflowed, so {FIRMWARE}"
        if external and address in _EXTERNAL_RAM and not any(r.holds(address) for r in external):
            return f"if a memory or display is there, our model lacks it; else {FIRMWARE}"
        if address >> 20 == ram >> 20:
            return f"if it is built for a part with more RAM, check --mcu; else {FIRMWARE}"
        return FIRMWARE

    def stall(self, began_ns: int, deadlocked: bool) -> StopReason | None:
        """``deadlocked``: it is in a loop that no interrupt or peripheral can end.

        Firmware that uses what is not modelled may be waiting for that. It is then not blamed.
        """
        board, reason = self._board, self._stall(began_ns, deadlocked)
        if not (reason and self.waits_for_unmodelled()):
            return reason
        text = reason.text.removesuffix(f", so {FIRMWARE}")
        if not text.endswith(MODEL):
            text += f"; it uses {' and '.join(board.lacking)}, which i2clab lacks, so {MODEL}"
        return reason._replace(text=text, fatal=False)

    def waits_for_unmodelled(self) -> bool:
        """An injected fault is the likelier cause of a wait, unless there is a sign of more."""
        board = self._board
        if not board.lacking or any(c.owning and c.why_stalled() for c in board.all(I2cController)):
            return False
        if board.lacked_after_fault or not faults_of(board.bus).fired:
            return True
        return bool(self.polled()) and isinstance(
            board.owner(self._shared.poll.address), Unmodelled
        )

    def _stall(self, began_ns: int, deadlocked: bool) -> StopReason | None:
        now, wait, poll = self._board.clock.now, self._shared.wait, self._shared.poll
        long = min(STALL_NS, (now - began_ns) // 2)

        def lasts(interval: WaitInterval) -> bool:
            return bool(interval.until_ns >= now - JUST_NOW_NS and now - interval.since_ns >= long)

        if poll.until_ns and lasts(poll):
            return self._polling(poll)
        waits = wait.trace.pc and lasts(wait)
        if waits and 0 < wait.address < SYSTEM.base:  # Other tasks have broken up the polling.
            return self._polling(wait)
        if deadlocked or waits:
            return self._waiting(self._shared.last if deadlocked else wait.trace, deadlocked)
        stalled, since = self._stalled_controller(self._shared.last), self._shared.stranded_ns
        if stalled or not since or now - since < long:
            return stalled
        text = f"has waited since {format_ns(since)} in {self._stack.describe(self._shared.last)}"
        return StopReason(f"{text}, at a WFE that no interrupt can end", fatal=False)

    def whereabouts(self) -> str:
        """Of firmware that is not stuck, and yet gets nowhere."""
        places = self._stack.places(self._shared.last)
        shown = [places[0], *(place for place in places[1:] if not self._stack.is_library(place))]
        text = f"it ends in {', called from '.join(map(str, shown[:_NEAREST_FRAMES]))}"
        owner = self._board.owner(self._shared.last_read)
        if owner and (advice := owner.awaited_input()):
            return f"{text}; {advice}"
        if any("delay" in place.function.lower() for place in places[:_NEAREST_FRAMES]):
            return f"{text}; try a longer --for"
        return text

    def polled(self) -> str | None:
        poll = self._shared.poll
        recent = poll.until_ns and poll.until_ns >= self._board.clock.now - JUST_NOW_NS
        if not recent:
            return None
        owner = self._board.owner(poll.address)
        return owner.register_name(poll.address) if owner else self._register(poll.address)[0]

    def _polling(self, poll: WaitInterval) -> StopReason | None:
        name, cause = self._register(poll.address)
        if cause is None:
            return None
        place = self._stack.describe(poll.trace)
        text = f"has polled {name} since {format_ns(poll.since_ns)}, in {place}; {cause.text}"
        return StopReason(text, cause.fatal, self._stack.own(poll.trace))

    def _register(self, address: int) -> tuple[str, WaitCause | None]:
        if address in _COUNTERS:
            return _COUNTERS[address], WaitCause(f"that counter was never started, so {FIRMWARE}")
        return self._board.describe_register(address)

    def _waiting(self, trace: CpuTrace, deadlocked: bool) -> StopReason | None:
        reach, places = self._code.reach(trace.pc), self._stack.places(trace)
        since, where = format_ns(self._shared.wait.since_ns), self._stack.describe(trace)
        inside = (
            f", inside the handler of {self._named(trace.exception)}" if trace.exception else ""
        )
        if (
            not reach.returns
            and len(reach.addresses) <= _EMPTY_LOOP_INSTRUCTIONS
            and not reach.calls
        ):
            return self._halt(trace, deadlocked, f"halted at {since} in {where}{inside}")
        if deadlocked:
            cause = "it waits for a variable, and no interrupt that could change one can come"
            if trace.exception:
                cause = "it waits for a variable, and no interrupt of a higher priority can come"
            text = f"is stuck since {since} in {where}{inside}; {cause}, so {FIRMWARE}"
            return self._stalled_controller(trace) or StopReason(text, True, self._stack.own(trace))
        stalled = self._stalled_controller(trace)
        delays = any(_DELAYS.search(place.function) for place in places[:_NEAREST_FRAMES])
        if stalled or not reach.returns or delays:
            return stalled
        if len(places) == 1 and not self._code.is_named(trace.pc):
            return None  # With no symbols, this may be a delay.
        text = f"has waited since {since} in {where}, for a variable to change"
        for controller in self._board.all(I2cController):
            if why := controller.masked_dma_interrupt():
                return StopReason(f"{text}; {why}, so {FIRMWARE}", True, self._stack.own(trace))
        return StopReason(text, False)

    def _halt(self, trace: CpuTrace, deadlocked: bool, text: str) -> StopReason | None:
        """An empty loop. Unless it is ``deadlocked``, interrupts may be doing the work."""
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
        if not (fatal or deadlocked) and (stalled := self._stalled_controller(trace)):
            return stalled
        if fatal or deadlocked or calls:
            return StopReason(text + before, fatal, self._stack.own(trace))
        return None

    def _before_halt(self, trace: CpuTrace) -> str:
        poll, wait = self._shared.poll, self._shared.wait
        handler = self._board.core.word(self._shared.vtor + 4 * trace.exception)
        if trace.exception and handler == trace.pc | 1:
            return f"; that interrupt is enabled but has no handler, so {FIRMWARE}"
        if not poll.until_ns or wait.since_ns - poll.until_ns > JUST_BEFORE_NS:
            return ""
        name, cause = self._register(poll.address)
        length = format_ns(poll.until_ns - poll.since_ns)
        text = f", after it had polled {name} for {length} in {self._stack.places(poll.trace)[0]}"
        on_the_bus = isinstance(self._board.owner(poll.address), I2cController)
        return f"{text}; {cause.text}" if cause and cause.fatal and not on_the_bus else text

    def _stalled_controller(self, trace: CpuTrace) -> StopReason | None:
        for controller in self._board.all(I2cController):
            if why := controller.why_stalled():
                text = f"is in {self._stack.describe(trace)}, while {why}"
                return StopReason(text, True, self._stack.own(trace))
        return None

    def _named(self, exception: int) -> str:
        irq = exception - FIRST_IRQ
        owners = [p.name for p in self._board.peripherals if irq in p.row.get("irq", ())]
        name = f"IRQ {irq} ({' or '.join(owners)})" if owners else f"IRQ {irq}"
        return _EXCEPTIONS.get(exception, name)
