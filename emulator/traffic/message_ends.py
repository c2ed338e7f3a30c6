"""Messages that end wrongly: inside a byte, with no NACK, or long after one."""

from i2clab.emulator.report import plural
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.protocols.addresses import format_key
from i2clab.protocols.findings import Rule
from i2clab.protocols.transfer import Message, Transfer

CUT_BYTE = Rule("bus.cut-byte", "warning", "A START or STOP comes inside a byte.", "UM10204 3.1.5")
READ_ACKED = Rule(
    "bus.read-not-nacked", "warning", "The last byte of a read is acknowledged.", "UM10204 3.1.6"
)
READ_AFTER_NACK = Rule(
    "bus.read-after-nack", "warning", "A read goes on after its NACK.", "UM10204 3.1.6"
)
EXTRA_CLOCK = Rule("bus.extra-clock", "note", "One more clock pulse follows a NACK.")
DATA_REFUSED = Rule(
    "bus.data-refused", "warning", "A chip takes its address and refuses data.", "UM10204 3.1.6"
)
NACK_IGNORED = Rule(
    "bus.nack-ignored", "warning", "The controller goes on after a NACK.", "UM10204 3.1.6"
)
NEVER_ANSWERED = {0, 4, 5, 6, 7}
"""The START byte, and the codes of high-speed controllers."""
FULL_AFTER = 3
"""A chip that refuses the last byte after this many may only be saying that it has enough."""


def judge_cut(counter: FindingCounter, transfer: Transfer, message: Message) -> None:
    time = message.ends[-1] if message.raw else message.start_ns
    if len(message.cut) == 1 and message.nacks[-1:] == b"\1":
        rule = EXTRA_CLOCK
        text = (
            "the controller gives one more clock pulse after a NACK, before its START or STOP; "
            "chips ignore it, so nothing need change"
        )
    else:
        rule = CUT_BYTE
        text = (
            f"a START or STOP comes after {plural(len(message.cut), 'bit')} of a byte; "
            "look for noise, a reset or a second controller"
        )
    counter.add(rule, [time], text, transfer=transfer)


def judge_read(counter: FindingCounter, transfer: Transfer, message: Message) -> None:
    """For a read that a chip answered."""
    first, name = message.nacks.find(1), format_key(message.key or 0)
    if 0 < first < len(message.raw) - 1:
        rule, time = READ_AFTER_NACK, message.begins[first + 1]
        text = (
            f"the read from {name} goes on after a NACK, when the chip has let go of SDA and "
            "gives only FF; NACK the last byte alone"
        )
    elif first < 0 and len(message.raw) > 1 and not message.cut:
        rule, time = READ_ACKED, message.ends[-1]
        text = (
            f"the last byte read from {name} is acknowledged, so the chip goes on sending and "
            "can hold SDA; end each read with a NACK"
        )
    else:
        return
    counter.add(rule, [time], text, kind=message.key, transfer=transfer)


def judge_refusal(
    counter: FindingCounter, transfer: Transfer, message: Message, restarted: bool
) -> None:
    """For a message in which a chip refused a byte. ``restarted``: it took the one before."""
    address, nacks, header = message.key or 0, message.nacks, message.header_size
    refused, name = max(nacks.find(1), header - 1), format_key(address)
    more = len(nacks) - 1 - refused
    if refused < header:
        what = f"the address {name} is"
        if address in NEVER_ANSWERED:
            return
    elif restarted and more and 0 not in nacks[header:]:
        text = (
            f"no byte after the repeated START to {name} is acknowledged; if these bytes are the "
            "chip's answer, send the address with R, and acknowledge all but the last"
        )
        rule, times = DATA_REFUSED._replace(severity="note"), [message.ends[refused]]
        counter.add(rule, times, text, kind=(address, "read"), transfer=transfer)
        return
    else:
        what, taken = f"a byte for {name} is", refused - header
        full = not more and taken >= FULL_AFTER
        causes = "write protection, a wrong value" if taken else "a wrong register or command"
        text = f"{name} refuses 0x{message.raw[refused]:02X}, byte {taken + 1:,} of a write" + (
            "; if it is not merely full, write fewer bytes at a time"
            if full
            else f", so the data is lost; look for {causes} or a chip that is busy"
        )
        rule = DATA_REFUSED._replace(severity="note") if full else DATA_REFUSED
        counter.add(rule, [message.ends[refused]], text, kind=(address, full), transfer=transfer)
    if more > 0:
        text = (
            f"{what} refused, and the controller goes on for {plural(more, 'byte')}; "
            "make the driver check each ACK, and send a STOP at the first NACK"
        )
        counter.add(
            NACK_IGNORED, [message.begins[refused + 1]], text, kind=address, transfer=transfer
        )
