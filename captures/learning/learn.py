"""Learning chips from files."""

import os
from collections.abc import Container, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from i2clab.captures.learning import source
from i2clab.captures.learning.commands import best_set
from i2clab.captures.learning.dump import Dump, read_dump
from i2clab.captures.learning.exchanges import Exchange, exchanges
from i2clab.captures.learning.registers import Shape, best_map, explain
from i2clab.captures.learning.trial import agreement
from i2clab.captures.session import Session
from i2clab.captures.settings import Settings
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip_source import file_source, is_class_name
from i2clab.protocols.addresses import TEN_BIT, format_key
from i2clab.protocols.errors import InputError, listing
from i2clab.protocols.transfer import Transfer

MOST_TRANSFERS = 50_000


class Lesson(NamedTuple):
    """A learned file's text, and its chips."""

    source: str
    chips: list[Device]
    transfers: list[Transfer]
    """Those that name one of the chips."""

    def agreement(self) -> int:
        """Return how many of the transfers get the capture's answers on a live bus."""
        return agreement(self.chips, self.transfers, 100_000)


def learn(
    paths: Sequence[str],
    settings: Settings,
    address: int | None,
    name: str | None,
    notices: list[str],
) -> Lesson:
    """Write models for the chips in some captures or dumps.

    Args:
        paths: The files.
        settings: How to decode them.
        address: The one chip to learn; None for all that answer.
        name: The class's name.
        notices: Gets what the user should know about the files.

    Raises:
        InputError: A file cannot be read, no such chip answers, or the name cannot be used.
    """
    check_class_name(name)
    dumps = {path: dump for path in paths if (dump := read_dump(path))}
    transfers = _transfers([path for path in paths if path not in dumps], settings, notices)
    return learn_from(transfers, dumps, paths, address, name)


def check_class_name(name: str | None) -> None:
    if name is not None and not is_class_name(name):
        raise InputError(f"--name {name!r} cannot name the class; write it like MyChip")


def learn_from(
    transfers: list[Transfer],
    dumps: Mapping[str, Dump],
    paths: Sequence[str],
    address: int | None,
    name: str | None,
    take_commands: Container[int] = (),
) -> Lesson:
    """As `learn`, from the ``transfers`` and ``dumps`` that the files at ``paths`` gave.

    The chips at the addresses in ``take_commands`` are known to have no registers.
    """
    heard: dict[int | None, list[Exchange]] = {**exchanges(transfers)}  # type: ignore[dict-item]
    if address is not None:
        heard = _only(heard, address, paths, bool(dumps))
    for dump in dumps.values():
        only = next(iter(heard)) if len(heard) == 1 else None
        own = next((a for a in (address, dump.address, only) if a is not None), None)
        heard[own] = heard.get(own, []) + dump.exchanges()
    if not heard:
        raise InputError(f"{paths[0]}: no chip answers in it; capture one that does")
    lone = None if transfers else next(iter(dumps.values()))
    names = {own: _class_name(name, own, len(heard) > 1) for own in heard}
    classes = [
        source.command_class(names[own], own, said, best_set(said))
        if own is not None and own in take_commands
        else _class(names[own], own, said, lone)
        for own, said in heard.items()
    ]
    origins = [os.path.basename(path) for path in paths]
    text = file_source("It knows only what the capture showed", origins, classes)
    made: dict[str, Any] = {"__name__": "learned"}
    exec(compile(text, "the learned file", "exec"), made)
    ours = [t for t in transfers if any(message.key in heard for message in t.messages)]
    kept = [t._replace(messages=tuple(m for m in t.messages if m.key in heard)) for t in ours]
    return Lesson(text, [made[found]() for found in names.values()], kept)


def _transfers(paths: Sequence[str], settings: Settings, notices: list[str]) -> list[Transfer]:
    """Saleae's binary files are the channels of one capture; other files follow each other."""
    channels = [path for path in paths if path.lower().endswith(".bin")]
    captures = [[path] for path in paths if path not in channels] + ([channels] if channels else [])
    transfers: list[Transfer] = []
    for files in captures:
        session = Session(files, (), settings)
        transfers += islice(session.transfers(), MOST_TRANSFERS + 1 - len(transfers))
        notices += session.notices
    if len(transfers) > MOST_TRANSFERS:
        notices.append(f"only the first {MOST_TRANSFERS:,} transfers are used")
    return transfers[:MOST_TRANSFERS]


def _only(
    heard: dict[int | None, list[Exchange]], address: int, paths: Sequence[str], dumped: bool
) -> dict[int | None, list[Exchange]]:
    found = [own for own in heard if own is not None]
    chosen = [own for own in found if own & ~TEN_BIT == address & ~TEN_BIT]
    if found and not chosen and not dumped:
        answering = listing([format_key(own) for own in found], 12)
        raise InputError(f"{paths[0]}: nothing answers at {format_key(address)}; use {answering}")
    return {own: heard[own] for own in chosen[:1]}


def _class_name(name: str | None, address: int | None, several: bool) -> str:
    if address is None or (name and not several):
        return name or "Chip"
    return (name or "Chip") + format_key(address)[2:]


def _class(
    name: str, address: int | None, said: Sequence[Exchange], dump: Dump | None
) -> list[str]:
    if dump or address is None:
        width = dump.width if dump else 1
        shape = Shape(increment=width == 1, width=width)
        return source.register_class(name, address, said, explain(said, shape, 0), True)
    registers, commands = best_map(said), best_set(said)
    if registers.registers and registers.cost <= commands.cost:
        return source.register_class(name, address, said, registers, False)
    return source.command_class(name, address, said, commands)
