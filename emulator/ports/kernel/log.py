"""The kernel's log: its lines, and the reports among them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

WARNING, SHOWN_ENTRIES = 4, 40
_REPORTS = (
    (r"BUG: KASAN: ([\w-]+)", "made KASAN report a {}"),
    (
        r"WARNING: ((?:possible|inconsistent|bad unlock|lock held|held lock|suspicious) .*)",
        "made lockdep report: {}",
    ),
    (r"ODEBUG: (\w+ \w+) .* object type: (\w+)", "made the kernel report: {} of a {}"),
    (r"WARNING: (?:CPU: |at |.* at \S+\+0x)", "caused a kernel warning"),
    (r"UBSAN: ([\w-]+) in ", "made UBSAN report: {}"),
    (r"(irq \d+: nobody cared)", "made the kernel report: {}"),
    (r"(?:kernel )?BUG:? (.*?)(?: at .*|: .*)?$", "made the kernel report a BUG: {}"),
    (r"Kernel panic - not syncing: (.*?),?(?: ip 0x.*)?$", "made the kernel panic: {}"),
)
_NOISE = re.compile(r"^R[\dA-HJ-Z]\w: |^([\da-f]{8,16} ?)+$|\] \? |^(Stack:)?$")
LAST_PLACE = "The driver was last near"
"""As the adapter says in a panic."""
_OOPS = "Modules linked in"
_WARNED_AT = re.compile(r"WARNING: (?:CPU: .* at )?(\S+):(\d+) (?:at )?(\w+)")
_FRAME = re.compile(r"(?<!\? )\b(?<![.\w])([\w.]+)\+0x([\da-f]+)/0x[\da-f]+ \[(\w+)\]")


class Entry(NamedTuple):
    level: int
    time_ns: int
    """The bus's."""
    text: str

    def __str__(self) -> str:
        return f"[{self.time_ns / 1e9:11.6f}] {self.text}"


class KernelFrame(NamedTuple):
    module: str
    symbol: str
    offset: int


class KernelReport(NamedTuple):
    text: str
    """What the driver did."""
    start: int
    """The index of its first entry."""


def parse(record: bytes, offset_ns: int) -> Entry:
    """From the form of /dev/kmsg."""
    head, _, text = record.decode(errors="replace").partition("\n")[0].partition(";")
    priority, _, microseconds = ([*head.split(","), "", ""])[:3]
    if not (priority.isdecimal() and microseconds.isdecimal()):
        return Entry(WARNING, 0, head)
    text = re.sub(r"\\x([\da-f]{2})", lambda match: chr(int(match[1], 16)), text)
    return Entry(
        int(priority) & 7, max(0, int(microseconds) * 1000 + offset_ns), " ".join(text.split())
    )


def report_in(entries: Sequence[Entry]) -> KernelReport | None:
    """The first warning, oops or checker's report."""
    oops = None
    for index, entry in enumerate(entries):
        if oops is None and entry.text.startswith(_OOPS):
            oops = index
        for pattern, sentence in _REPORTS if entry.level <= WARNING else ():
            if match := re.match(pattern, entry.text):
                text = sentence.format(*match.groups()).rstrip("!")
                return KernelReport(text, index if oops is None else oops)
    return None


def telling_part(entries: Sequence[Entry]) -> list[Entry]:
    """From the first report on, or else the end; without registers, stack words and guesses."""
    report = report_in(entries)
    kept = [e for e in entries[report.start if report else 0 :] if not _NOISE.search(e.text)]
    return kept[:SHOWN_ENTRIES] if report else kept[-SHOWN_ENTRIES:]


def frames_in(entries: Sequence[Entry]) -> list[KernelFrame]:
    """Those in modules. A return address is moved back into its call."""
    return [
        KernelFrame(
            match[3], match[1], max(0, int(match[2], 16) - (not entry.text.startswith("RIP")))
        )
        for entry in entries
        for match in _FRAME.finditer(entry.text)
    ]


def warned_at(entries: Sequence[Entry]) -> tuple[str, int, str] | None:
    """The file, line and function of the first WARN among these."""
    matches = (_WARNED_AT.match(entry.text) for entry in entries)
    return next(((match[1], int(match[2]), match[3]) for match in matches if match), None)
