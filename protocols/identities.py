"""The IDs of chips that are easily taken for each other.

A chip's module of schemas may list its own ID and those of its siblings as ``KNOWN_IDS``.
``check`` then names the part, whichever model it was given.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Part(NamedTuple):
    """A chip that an ID stands for."""

    name: str
    model: str = ""
    """The name in a SPEC of the model that serves it, if there is one."""
    nearest: str = ""
    """Else that of a model with much the same registers, if there is one."""


class IdRegister(NamedTuple):
    """A register that tells parts apart."""

    pointer: int
    parts: Mapping[int, Part]
    """By their IDs."""
    size: int = 1
    revision_bits: int = 0
    """How many of its lowest bits are no part of the ID."""


def siblings(names: Mapping[int, str], nearest: str = "") -> dict[int, Part]:
    """Return parts that have no model, from their ``names`` by ID, and the ``nearest`` model."""
    return {value: Part(name, nearest=nearest) for value, name in names.items()}
