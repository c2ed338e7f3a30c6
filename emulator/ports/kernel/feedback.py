"""The table in which a guest's drivers note their blocks and comparisons, seen from the host."""

import os
from contextlib import suppress

from i2clab.emulator.ports.feedback.table import SIZE, FeedbackTable
from i2clab.emulator.ports.kernel.compiling.blocks import Block
from i2clab.emulator.ports.kernel.guest import Guest
from i2clab.emulator.ports.kernel.places import Places
from i2clab.emulator.ports.native import private_memory


class GuestFeedback:
    """The guest stands still whenever the host runs, so its memory can simply be read."""

    def __init__(self, places: Places, covered: set[Block]) -> None:
        """``covered`` gets each block that has run."""
        self._places, self._covered = places, covered
        self._copy = FeedbackTable(private_memory(SIZE))
        self._seen: set[int] = set()

    def read(self, guest: Guest) -> FeedbackTable | None:
        """None if the guest has ended."""
        with suppress(OSError), guest.process.memory() as memory:
            if os.preadv(memory.fileno(), [self._copy.memory], guest.table_address) == SIZE:
                self._note_blocks()
                return self._copy
        return None

    def clear(self, guest: Guest, transfers: int) -> None:
        """The bus has had so many ``transfers``."""
        self.read(guest)
        self._copy.clear(transfers)
        with suppress(OSError), guest.process.memory() as memory:
            os.pwrite(memory.fileno(), self._copy.memory, guest.table_address)

    def _note_blocks(self) -> None:
        new = self._copy.blocks() - self._seen
        self._seen |= new
        for (module, section), text in self._places.texts.items() if new else ():
            self._covered.update((module, section, at - text.start) for at in new if at in text)
