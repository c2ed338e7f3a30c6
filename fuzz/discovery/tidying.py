"""Cutting found chips down to what the driver needs, and saying that in terms of registers.

This decides what the fuzzer may vary. An ID is fixed, a ready bit is ``set_`` or ``clear_``, and
anything else is only a starting value.
"""

from collections.abc import Callable, Container, Iterable, Iterator

from i2clab.fuzz.discovery.attempts import Attempt
from i2clab.fuzz.discovery.guesses import Board, ChipGuess, Read, with_chip
from i2clab.fuzz.discovery.proposals import USUAL_FILL, shaped
from i2clab.fuzz.feedback.comparisons import Comparison, Relation

MOST_RUNS = 300
_FLAGS = ["set", "clear", "both"]
_LONGEST_ID, _MOST_NAMED_BYTES = 4, 24


class Tidier:
    def __init__(self, best: Attempt, run: Callable[[Board], Attempt], over: Callable[[], bool]):
        self.best, self._run, self._out_of_time, self._runs = best, run, over, 0

    def tidy(self, needed: Container[int] = ()) -> Attempt:
        """The chips at the ``needed`` addresses stay, even if the driver does as well without."""
        optional = [chip for chip in self.best.board[::-1] if chip.address not in needed]
        for chip in optional if len(self.best.board) > 1 else ():
            self._take_first([tuple(c for c in self.best.board if c.address != chip.address)])
        for address in [chip.address for chip in self.best.board]:
            self._take_first(self._boards(_without_fill(self.best, address)))
            while self._take_first(self._boards(_simpler(self.best.chip(address)))):
                pass
            if self.best.chip(address).crc == "none":
                self._take_first(self._boards([shaped(self.best.chip(address), self.best)]))
                for command, sequence in self.best.chip(address).replies:
                    if len(sequence) == 1:
                        chips = self._as_registers(self.best.chip(address), command, sequence[0])
                        self._take_first(self._boards(chips))
        return self.best

    def _boards(self, chips: Iterable[ChipGuess]) -> Iterator[Board]:
        return (with_chip(self.best.board, chip) for chip in chips)

    def _take_first(self, boards: Iterable[Board]) -> bool:
        """Of those on which the driver does as well."""
        for board in boards:
            if self._runs > MOST_RUNS or self._out_of_time():
                break
            if board != self.best.board:
                self._runs += 1
                if (attempt := self._run(board)).achievement >= self.best.achievement:
                    self.best = attempt
                    return True
        return False

    def _is_id(self, check: Comparison) -> bool:
        is_unequal = check.relation is Relation.EQUALITY and check.result and check.right != 0
        return bool(is_unequal) and self.best.passed(check)

    def _as_registers(self, chip: ChipGuess, command: bytes, reply: bytes) -> Iterator[ChipGuess]:
        """What the driver does without the reply shows what it is for."""
        if 8 * len(command) != chip.pointer:
            return
        chip = chip.with_sequence(command, ())
        without = self._run(with_chip(self.best.board, chip))
        reads = [r for r in without.reads if (r.address, r.command) == (chip.address, command)]
        if not reads:
            return
        read = reads[-1]
        wanted = reply.ljust(len(read.data), bytes([chip.fill]))
        check, failed = without.last_comparison, not without.achievement.succeeded
        # Firmware tells which checks were of this read. It often goes on after a wrong ID.
        checks = without.outcome.comparisons
        own = [each for each in checks if each.source and each.source.transfer in read.transfers]
        is_id = any(map(self._is_id, own))
        failed |= is_id
        waited = without.hung or without.is_polling
        masked = any(each and each.relation is Relation.MASK for each in (check, *own))
        is_flag = not is_id and (waited or masked)
        kinds = []
        if failed and not without.outcome.is_accident:
            kinds = _FLAGS if is_flag else ["fixed"] if len(wanted) <= _LONGEST_ID else []
        if kinds == ["fixed"] and (written := _written(self.best, read)):
            # An ID that shares its register with a reset bit, which must be free to stay set.
            start = [*_settings(chip, read, wanted, "start")]
            cleared = [*_settings(chip, read._replace(data=written), wanted, "clear")]
            for settings in (start, start + cleared):
                yield chip._replace(registers=(*chip.registers, *settings))
        for kind in dict.fromkeys([*kinds, "start", *_FLAGS]):
            yield chip._replace(registers=(*chip.registers, *_settings(chip, read, wanted, kind)))


def _written(attempt: Attempt, read: Read) -> bytes:
    """What the driver first wrote to the registers of this read, if it did."""
    messages = (message for transfer in attempt.transfers for message in transfer.messages)
    writes = (m.data for m in messages if m.address == read.address and not m.read)
    values = (data.removeprefix(read.command) for data in writes if data.startswith(read.command))
    return next((value for value in values if len(value) == len(read.data)), b"")


def _settings(chip: ChipGuess, read: Read, wanted: bytes, kind: str) -> Iterator[str]:
    size = chip.width // 8
    for at in range(0, len(read.data) - size + 1, size):
        old, new = (int.from_bytes(data[at : at + size]) for data in (read.data, wanted))
        values = {
            "fixed": {"": new},
            "start": {"start_": new},
            "set": {"set_": new & ~old},
            "clear": {"clear_": old & ~new},
            "both": {"set_": new & ~old, "clear_": old & ~new},
        }[kind]
        place = f"0x{int.from_bytes(read.command) + at // size:0{chip.pointer // 4}X}"
        for prefix, value in values.items() if old != new else ():
            taken = any(given.startswith(f"{prefix}{place}=") for given in chip.registers)
            if (value or kind not in _FLAGS) and not taken:
                yield f"{prefix}{place}=0x{value:0{2 * size}X}"


def _without_fill(attempt: Attempt, address: int) -> Iterator[ChipGuess]:
    """Few bytes are better named one by one, as a fill hides which of them are flags."""
    chip = attempt.chip(address)
    reads = [read for read in attempt.reads if read.address == address]
    if chip.fill and sum(len(read.data) for read in reads) <= _MOST_NAMED_BYTES:
        chip = chip._replace(fill=0)
        for read in reads:
            chip = chip.sending(read, read.data)
        yield chip


def _simpler(chip: ChipGuess) -> Iterator[ChipGuess]:
    yield from (chip.with_sequence(command, ()) for command, _ in chip.replies[::-1])
    if chip.crc != "none":  # It may only have served to put something other than zeros in.
        yield from (chip._replace(crc="none", fill=fill) for fill in (chip.fill, USUAL_FILL))
    yield chip._replace(fill=0)
    for command, sequence in chip.replies:
        if len(sequence) > 1:
            yield chip.with_sequence(command, sequence[-1:])
            yield chip.with_sequence(command, sequence[1:])
            yield chip.with_sequence(command, sequence[:-1])
        elif len(reply := sequence[0]) <= 2 and (value := int.from_bytes(reply)).bit_count() > 1:
            bits = (1 << bit for bit in range(value.bit_length()) if value >> bit & 1)
            yield from (chip.with_sequence(command, [bit.to_bytes(len(reply))]) for bit in bits)
