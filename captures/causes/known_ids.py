"""Naming a part by the ID that it sent."""

from importlib import import_module
from typing import NamedTuple

from i2clab.emulator.devices import CATALOG
from i2clab.protocols.identities import IdRegister, Part
from i2clab.protocols.signatures import AddressTraffic
from i2clab.protocols.usual_addresses import EEPROMS


class Identity(NamedTuple):
    """A part, and the ID that showed it."""

    part: Part
    pointer: int
    sent: bytes

    def __str__(self) -> str:
        value = self.sent.hex().upper()
        return f"0x{value} in register 0x{self.pointer:02X} is the ID of the {self.part.name}"


def identify(traffic: AddressTraffic) -> Identity | None:
    """Return the part whose ID each read of some register gives, if we know it."""
    chips = (chip for chip in CATALOG if traffic.address in chip.signature_at)
    for schemas in dict.fromkeys(chip.schemas or chip.module for chip in chips):
        for register in getattr(import_module(f"i2clab.protocols.{schemas}"), "KNOWN_IDS", ()):
            if identity := _read_from(register, traffic):
                return identity
    return None


def _read_from(register: IdRegister, traffic: AddressTraffic) -> Identity | None:
    answers = set(traffic.answers(register.pointer))
    if len(answers) != 1 or register.pointer in traffic.stored:
        return None
    sent = answers.pop()
    part = register.parts.get(int.from_bytes(sent) >> register.revision_bits)
    return Identity(part, register.pointer, sent) if part and len(sent) == register.size else None


def part_without_model(traffic: AddressTraffic) -> str:
    """Name the part by its ID, if no model serves it. An EEPROM may hold any byte."""
    identity = None if traffic.address in EEPROMS else identify(traffic)
    if identity is None or identity.part.model:
        return ""
    return f"{identity.part.name} by its ID, {no_model(identity.part)}"


def no_model(part: Part) -> str:
    """Say what to use for a ``part`` that has no model."""
    if part.nearest:
        return f"which has no model; the nearest is {part.nearest}"
    return "which has no model; 'i2clab learn' can make one"
