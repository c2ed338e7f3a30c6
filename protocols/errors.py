"""Errors for bad input. Their text is one line: what, why, and the fix."""

from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """An argument, option or file cannot be used. The command line exits with status 2."""


class CaptureError(InputError):
    """A capture file cannot be read, or cannot be read to its end."""


class DeclarationError(InputError):
    """A chip's declaration contradicts itself."""


def listing(names: Sequence[str], limit: int) -> str:
    """Return the first ``limit`` of ``names``, with commas."""
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "")


def choices(given: str, known: Iterable[str], limit: int = 24) -> str:
    """The fix for an unknown name: the nearest known one, and the list."""
    import difflib

    names = list(known)
    by_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(given.lower(), by_case, n=1)
    if not names:
        return "there are none"
    guess = f"did you mean {by_case[close[0]]}? " if close else ""
    return f"{guess}choose from {listing(names, limit)}"


def printable(text: str) -> str:
    """Text from a user's file, with everything a terminal would act on escaped."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
