"""A boot ROM of our own, with the header and the look-up tables of datasheet 2.8.3.

Copying and filling are Thumb code, so that the fuzzer can follow bytes through them. Every other
function pushes R0 to R3 and writes the stack pointer to a register of its own, which calls Python.
"""

import struct
from collections.abc import Callable
from functools import partial

from i2clab.emulator.ports.mcu.rp2040 import soft_float
from i2clab.emulator.ports.mcu.rp2040.part import RAM, ROM
from i2clab.emulator.ports.mcu.rp2040.peripherals.flash import Flash
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import Rp2040Board
from i2clab.emulator.ports.mcu.rp2040.soft_float import RomFunction

MAILBOX = 0x4006_8000
"""No peripheral is here."""
VERSION, HEADER_SIZE = 3, 0x20
_ARGUMENTS_SIZE = 16

_CALL_PYTHON = (
    0xB40F,  # push {r0-r3}
    0x4668,  # mov r0, sp
    0x4902,  # ldr r1, [pc, #8], which is the word after this code
    0x6008,  # str r0, [r1]
    0xBC0F,  # pop {r0-r3}
    0x2800,  # cmp r0, #0, for the comparisons that answer in the flags
    0x4770,  # bx lr
    0xBF00,  # nop
)
_ENTER = (
    0x468D,  # mov sp, r1
    0x2200,  # movs r2, #0
    0x4696,  # mov lr, r2, which tells the second stage that nothing called it
    0x4700,  # bx r0
)
_START = (
    0x4A00,  # ldr r2, [pc, #0]
    0xE001,  # b over that word
)
_CALL_R2 = (0x4790,)  # blx r2
_RETURN = (0x4770,)  # bx lr
_HALT = (0xE7FE,)  # b .
_MASK_INTERRUPTS = (0xB672,)  # cpsid i
_SLEEP = (0xBF30, 0xE7FD)  # wfi; b to that
_LOOK_UP = (
    0x8802,  # next: ldrh r2, [r0]
    0x2A00,  # cmp r2, #0
    0xD004,  # beq done
    0x3004,  # adds r0, #4
    0x428A,  # cmp r2, r1
    0xD1F9,  # bne next
    0x3802,  # subs r0, #2
    0x8802,  # ldrh r2, [r0]
    0x0010,  # done: movs r0, r2
    0x4770,  # bx lr
)
_COPY = (
    0x4684,  # mov ip, r0
    0x0003,  # movs r3, r0
    0x430B,  # orrs r3, r1
    0x079B,  # lsls r3, r3, #30
    0xD106,  # bne bytes
    0x3A04,  # subs r2, #4
    0xD303,  # bcc rest
    0xC908,  # words: ldmia r1!, {r3}
    0xC008,  # stmia r0!, {r3}
    0x3A04,  # subs r2, #4
    0xD2FB,  # bcs words
    0x3204,  # rest: adds r2, #4
    0x1882,  # bytes: adds r2, r0, r2
    0xE003,  # b test
    0x780B,  # byte: ldrb r3, [r1]
    0x7003,  # strb r3, [r0]
    0x3101,  # adds r1, #1
    0x3001,  # adds r0, #1
    0x4290,  # test: cmp r0, r2
    0xD1F9,  # bne byte
    0x4660,  # mov r0, ip
    0x4770,  # bx lr
)
_FILL = (
    0x4684,  # mov ip, r0
    0x0783,  # lsls r3, r0, #30
    0xD10A,  # bne bytes
    0xB2C9,  # uxtb r1, r1
    0x020B,  # lsls r3, r1, #8
    0x4319,  # orrs r1, r3
    0x040B,  # lsls r3, r1, #16
    0x4319,  # orrs r1, r3
    0x3A04,  # subs r2, #4
    0xD302,  # bcc rest
    0xC002,  # words: stmia r0!, {r1}
    0x3A04,  # subs r2, #4
    0xD2FC,  # bcs words
    0x3204,  # rest: adds r2, #4
    0xE000,  # bytes: b test
    0x5481,  # byte: strb r1, [r0, r2]
    0x3A01,  # test: subs r2, #1
    0xD2FC,  # bcs byte
    0x4660,  # mov r0, ip
    0x4770,  # bx lr
)
_BIT_FUNCTIONS: dict[bytes, Callable[[int], int]] = {
    b"P3": int.bit_count,
    b"R3": lambda word: int(f"{word:032b}"[::-1], 2),
    b"L3": lambda word: 32 - word.bit_length(),
    b"T3": lambda word: (word & -word).bit_length() - 1 if word else 32,
}
_FLASH_MODES = (b"IF", b"EX", b"FC", b"CX")
"""They switch the flash's interface, which can always be read here."""


def _thumb(*pieces: tuple[int, ...]) -> bytes:
    return b"".join(struct.pack(f"<{len(piece)}H", *piece) for piece in pieces)


class BootRom:
    """Writes itself into the board's ROM.

    Args:
        boot: gives the address at which core 0 goes on after a reset, and its stack pointer.
    """

    def __init__(
        self, board: Rp2040Board, flash: Flash, boot: Callable[[], tuple[int, int]]
    ) -> None:
        self._board, self._core = board, board.core
        self._content, self._mailbox = bytearray(HEADER_SIZE), MAILBOX
        start = self._in_python(RomFunction("", "II", boot, 0))
        reset = self._add(_thumb(_START) + struct.pack("<I", start) + _thumb(_CALL_R2, _ENTER))
        self.sleep = self._add(_thumb(_SLEEP)) | 1
        """Where core 1 stays if its function returns. It still takes interrupts there."""
        halt, look_up = self._add(_thumb(_HALT)), self._add(_thumb(_LOOK_UP))
        tables = self._table(self._functions(flash)), self._table(self._data())
        vectors = RAM.base + RAM.size, reset | 1, halt | 1, halt | 1
        header = struct.pack("<4I3sB3H", *vectors, b"Mu\1", VERSION, *tables, look_up | 1)
        self._content[: len(header)] = header
        board.load([(ROM.base, bytes(self._content).ljust(ROM.size, b"\0"))])

    def _add(self, content: bytes) -> int:
        """Returns its address, which is that of a word."""
        self._content += bytes(-len(self._content) % 4) + content
        return len(self._content) - len(content)

    def _table(self, entries: dict[bytes, int]) -> int:
        rows = (struct.pack("<2sH", code, value) for code, value in entries.items())
        return self._add(b"".join(rows) + bytes(4))

    def _in_python(self, function: RomFunction, pure: bool = False) -> int:
        self._mailbox += 4
        self._core.on_write(self._mailbox, partial(self._call, function, pure))
        return self._add(_thumb(_CALL_PYTHON) + struct.pack("<I", self._mailbox)) | 1

    def _call(self, function: RomFunction, pure: bool, stack: int) -> None:
        registers, shared = self._core.memory(stack, writing=True), self._core.shared
        if len(registers) >= _ARGUMENTS_SIZE:
            function.call(registers)
        shared.cycles += function.cycles
        shared.unchanged = pure

    def _functions(self, flash: Flash) -> dict[bytes, int]:
        copy, fill, nothing = (self._add(_thumb(code)) | 1 for code in (_COPY, _FILL, _RETURN))
        leave = self._in_python(RomFunction("", "i", self._enter_usb_boot, 0))
        to_usb_boot = (
            _thumb(_START) + struct.pack("<I", leave) + _thumb(_CALL_R2, _MASK_INTERRUPTS, _SLEEP)
        )
        bits = {code: RomFunction("I", "I", work, 10) for code, work in _BIT_FUNCTIONS.items()}
        return {
            **{code: self._in_python(function, pure=True) for code, function in bits.items()},
            b"MC": copy,
            b"C4": copy,
            b"MS": fill,
            b"S4": fill,
            **dict.fromkeys(_FLASH_MODES, nothing),
            b"RE": self._in_python(RomFunction("II", "i", flash.erase, 0)),
            b"RP": self._in_python(RomFunction("III", "i", flash.program, 0)),
            b"UB": self._add(to_usb_boot) | 1,
        }

    def _enter_usb_boot(self) -> int:
        self._board.not_modelled("the ROM's USB boot loader")
        return 0

    def _data(self) -> dict[bytes, int]:
        entries = {b"CR": self._add(b"i2clab\0"), b"GR": self._add(bytes(4))}
        for code, kind in ((b"SF", soft_float.SINGLE), (b"SD", soft_float.DOUBLE)):
            addresses = [self._in_python(one, pure=True) for one in soft_float.table(kind)]
            count = len(addresses)
            entries[code] = self._add(struct.pack(f"<2xH{count}I", count, *addresses)) + 4
        return entries | {b"FZ": entries[b"SF"] - 2}
