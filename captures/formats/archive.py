"""ZIP archives, inflated in pieces with zlib-ng, and readable even when their end is missing."""

import os
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from zlib_ng import zlib_ng

from i2clab.protocols.errors import CaptureError

PIECE = 1 << 18
"""Small enough for the work on a piece to stay in the processor's cache."""
MAX_METADATA = 16 << 20
MAX_FIELD = 32 << 20
_LOCAL = struct.Struct("<4s2xHH4xIIIHH")
_END = struct.Struct("<4s6xH4xI2x")
_ZlibError: type[Exception] = zlib_ng.error  # type: ignore[assignment]
_MAGIC = b"PK\x03\x04"
_SIZE_FOLLOWS_DATA, _ZIP64_SIZE = 0x08, 0xFFFFFFFF


class Member(NamedTuple):
    header: int
    packed: int
    size: int
    crc: int | None


class Archive:
    def __init__(self, path: str) -> None:
        self.path = path
        self.cut = False
        """Whether the archive's directory, at its end, is missing."""
        self.members = self._listed() or self._directory()

    def _listed(self) -> dict[str, Member]:
        """The members of a plain, whole archive. Importing zipfile costs 4 % of a short run."""
        members, end = {}, 0
        for name, member in self._salvage():
            if member.crc is None:
                return {}
            members[name], end = member, member.header + member.packed
        with open(self.path, "rb") as file:
            file.seek(max(0, os.path.getsize(self.path) - _END.size))
            magic, count, start = _END.unpack(file.read().ljust(_END.size))
        return members if magic == b"PK\x05\x06" and count == len(members) and end < start else {}

    def _directory(self) -> dict[str, Member]:
        import zipfile

        try:
            with zipfile.ZipFile(self.path) as archive:
                return {
                    m.filename: Member(m.header_offset, m.compress_size, m.file_size, m.CRC)
                    for m in archive.infolist()
                }
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError, struct.error):
            self.cut = True
            return dict(self._salvage())

    def damage(self) -> CaptureError:
        state = "cut off" if self.cut else "damaged"
        return CaptureError(
            f"{self.path} is {state}, and only what comes before that was read; "
            "copy or save it again"
        )

    def read(self, name: str) -> bytes:
        """A whole member that describes the capture."""
        data = bytearray()
        for piece in self.pieces(name):
            data += piece
            if len(data) > MAX_METADATA:
                raise CaptureError(
                    f"{self.path}: its {name} exceeds the limit of {MAX_METADATA >> 20} MB; "
                    "save the capture again without decoder results"
                )
        return bytes(data)

    def pieces(self, name: str) -> Iterator[bytes]:
        member = self.members[name]
        crc = 0
        with open(self.path, "rb") as file:
            try:
                file.seek(member.header)
                magic, flags, method, *_, name_size, extra = _LOCAL.unpack(file.read(_LOCAL.size))
                if magic != _MAGIC or flags & 1 or method not in (0, 8):
                    raise self.damage()
                file.seek(name_size + extra, os.SEEK_CUR)
                for piece in (_inflate if method else _stored)(file, member.packed):
                    crc = zlib_ng.crc32(piece, crc)
                    yield piece
            except (_ZlibError, struct.error, EOFError, OSError, OverflowError):
                raise self.damage() from None
        if member.crc not in (None, crc):
            raise self.damage()

    def _salvage(self) -> Iterator[tuple[str, Member]]:
        """Walk the members' own headers from the start of the file."""
        with open(self.path, "rb") as file:
            while len(head := file.read(_LOCAL.size)) == _LOCAL.size and head.startswith(_MAGIC):
                _, flags, _, crc, packed, size, name_size, extra = _LOCAL.unpack(head)
                start = file.tell() - _LOCAL.size
                name = file.read(name_size).decode("utf-8", "replace")
                if flags & _SIZE_FOLLOWS_DATA or packed == _ZIP64_SIZE:
                    yield name, Member(start, 1 << 62, 0, None)
                    if not _skip_unsized(file, extra):
                        return
                else:
                    yield name, Member(start, packed, size, crc)
                    file.seek(extra + packed, os.SEEK_CUR)


def _skip_unsized(file: BinaryIO, extra: int) -> bool:
    file.seek(extra, os.SEEK_CUR)
    try:
        for _ in _inflate(file, 1 << 62):
            pass
    except (_ZlibError, EOFError):
        return False
    here = file.tell()
    found = file.read(28).find(_MAGIC)
    file.seek(here + found)
    return found >= 0


def _stored(file: BinaryIO, size: int) -> Iterator[bytes]:
    while size:
        if not (piece := file.read(min(size, PIECE))):
            raise EOFError
        size -= len(piece)
        yield piece


def _inflate(file: BinaryIO, size: int) -> Iterator[bytes]:
    inflater = zlib_ng.decompressobj(-15)
    while not inflater.eof:
        packed = inflater.unconsumed_tail or file.read(min(size, 1 << 16))
        size -= 0 if inflater.unconsumed_tail else len(packed)
        piece = inflater.decompress(packed, PIECE)
        if piece:
            yield piece
        elif not packed and not inflater.eof:
            raise EOFError
    file.seek(-len(inflater.unused_data), os.SEEK_CUR)


def ini(data: bytes) -> dict[str, str]:
    """The keys of an INI member, whatever their section. The first of a name wins."""
    found: dict[str, str] = {}
    for row in data.decode("utf-8-sig", "replace").splitlines():
        key, equals, value = row.partition("=")
        if equals:
            found.setdefault(key.strip().lower(), value.strip())
    return found


class Stream:
    """A member, read field by field. Running out of it is damage."""

    def __init__(self, archive: Archive, name: str) -> None:
        self._archive = archive
        self._pieces = archive.pieces(name)
        self._data = b""
        self._offset = 0

    def read(self, size: int) -> bytes:
        if size > MAX_FIELD:
            raise self._archive.damage()
        if self._offset + size > len(self._data):
            data = bytearray(self._data[self._offset :])
            while len(data) < size:
                if not (piece := next(self._pieces, b"")):
                    raise self._archive.damage()
                data += piece
            self._data, self._offset = bytes(data), 0
        self._offset += size
        return self._data[self._offset - size : self._offset]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(struct.calcsize(layout)))
