"""The notations of single cells: numbers, bit ranges, access, enumerated values and scales."""

import re
import textwrap
from typing import NamedTuple

_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
_RANGE = r"\s*(?:\.{2,3}|…|[-–—~:]|\bto\b|\bdownto\b)\s*"
_UNSTATED = re.compile(
    r"(?i)[-–—?.*\s]*|(0x|0b|\d*'[hb])?[\dx?_ ]*[x?][x?_ ]*[hb]?|n\.?/?a\.?|none|null|nan|tbd"
    r"|undef\w*|unknown|output|varies|variable"
)
_ACCESS = {
    "rw": "rw wr readwrite readandwrite writeread readwritable rws rwe",
    "ro": "r ro read readonly rdonly rd readable rh const constant",
    "wo": "w wo write writeonly wronly writable",
    "w1c": "w1c rw1c rwc rcw1 wc w1clr woclr write1toclear writeonetoclear write1clear",
    "w0c": "w0c rw0c rcw0 w0clr wzc write0toclear",
    "rc": "rc roc cor rcor rocor rclr rclear clearonread readclear readtoclear rtc clearedbyaread",
    "sc": "sc rwsc wsc wosc w1sc selfclear selfclearing rwselfclearing autoclear rwac w1p",
}
_ACCESS_WORDS = {word: kind for kind, words in _ACCESS.items() for word in words.split()}
_CODE = r"0[xX][0-9a-fA-F]+|0b[01]+|\d*'[bhd][0-9a-fA-F]+|\d[0-9a-fA-F]*h|[A-F]h|[01]+b|\d+"
_LABEL_START = re.compile(
    rf"(?:^|(?<=[\s,;|(]))['\"]?({_CODE})['\"]?\s*(?:=>?|:(?!\d\])|→|->|\s[-–]\s)\s*"
)
_LONGEST_LABEL = 56
_LONGEST_NUMBER = 80


class Number(NamedTuple):
    """A number as it is written."""

    digits: str
    base: int | None
    """None if nothing marks it."""

    def value(self, base: int) -> int:
        """Return it, reading digits that nothing marks in ``base``.

        Raises:
            ValueError: The base has no such digits.
        """
        return int(self.digits, self.base or base)


def number(text: str, binary: bool = False) -> Number | None:
    """Read ``0x0F``, ``0Fh``, ``8'h0F``, ``$0F`` or ``15``; with ``binary``, also ``10b``."""
    text = text.strip().lower()
    text = re.sub(r"^[(\[](.*)[)\]]$|^(.*\S)\s*\(.*\)$|^(.*)\*$", r"\1\2\3", text)
    text = re.sub(r"[\s_]|^'|(?<=\d)[.,]0+$", "", text)
    if len(text) > _LONGEST_NUMBER:
        return None
    if match := re.fullmatch(
        r"(?:0[x×]|\$|#|&h|h'?|x\")([0-9a-f]+)[h'\"]?|([0-9a-f]+)h(ex)?", text
    ):
        return Number(match[1] or match[2], 16)
    if match := re.fullmatch(r"\d*['’]([bodh])([0-9a-f]+)", text):
        base = _BASES[match[1]]
        return Number(match[2], base) if all(int(c, 16) < base for c in match[2]) else None
    if match := re.fullmatch(r"\d?b([01]+)|([01]+)b" if binary else r"0b([01]{3,})", text):
        return Number(match[1] or match[2], 2)
    return Number(text, None) if re.fullmatch(r"[0-9a-f]+", text) else None


def numbers(text: str) -> list[Number]:
    """Read one number, or the two ends of a range. Anything else gives none."""
    ends = [number(end) for end in re.split(_RANGE + r"|\s*/\s*", text.strip().strip("[]"))]
    found = [end for end in ends if end]
    if not len(ends) == len(found) <= 2:
        return []
    base = next((end.base for end in found if end.base), None)
    return [end._replace(base=end.base or base) for end in found]


def is_unstated(text: str) -> bool:
    """Return whether ``text`` is a way to say that there is no value, such as ``-`` or ``XXh``."""
    return bool(_UNSTATED.fullmatch(text))


def bit_range(text: str) -> tuple[int, int] | None:
    """Read ``7:4``, ``[7..4]``, ``D7-D4`` or ``3``, and return the lowest bit and the width."""
    text = re.sub(r"(?i)bits?|\b[db](?=\d)|[\[\]<>()'\"=]", "", text).strip()
    # A spreadsheet takes 15:4 for a time of day, and saves it as 15:04:00 or 03:04:00 PM.
    if time := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?\s*([AP])M", text):
        text = f"{int(time[1]) % 12 + (12 if time[3] == 'P' else 0)}:{time[2]}"
    pattern = rf"(\d{{1,3}})(?:\.0+|{_RANGE}(\d{{1,3}})(?::00)?)?"
    if match := re.fullmatch(pattern, text):
        low, high = sorted((int(match[1]), int(match[2] or match[1])))
        return low, high - low + 1
    if re.fullmatch(r"\d{1,2}(\s*,\s*\d{1,2})+", text):
        bits = sorted(map(int, text.split(",")))
        return (bits[0], len(bits)) if bits == list(range(bits[0], bits[-1] + 1)) else None
    return None


def split_name(text: str) -> tuple[str, tuple[int, int] | None]:
    """Take ``ODR[3:0]`` apart into the name, and the lowest bit and width in its brackets."""
    match = re.fullmatch(r"(?s)(.*?)\s*[\[<(]([\d\s:.–-]+)[\]>)][\s*]*", text)
    return (match[1], bit_range(match[2])) if match and match[1] else (text, None)


def plain_name(text: str) -> str:
    """Return a name less its range of bits, remark or footnote, and joined where it was wrapped."""
    text = re.sub(r"(?s)(?<=\w)\s*\(.*\)$|[\s*†‡¹²³]+$", "", text)
    if re.fullmatch(r"[A-Z\d_\n]+(\[.*\])?", text) and "_" in text:
        text = text.replace("\n", "")
    return split_name(text)[0]


def access(text: str) -> str | None:
    """Return the access that ``text`` spells, as `Register` names it."""
    text = re.sub(r"-\s*([0-9a-f]+[hb]?|x)$|\(.*\)", "", text.lower())  # TI writes R/W-0h.
    plain = re.sub(r"\b(l[hl]|strap|latch\w*|sticky)\b", "", text)
    return _ACCESS_WORDS.get(re.sub(r"[^a-z0-9]", "", plain))


def truth(text: str) -> bool | None:
    """Read yes or no."""
    word = text.lower()
    if word in ("yes", "y", "true", "1", "x", "on"):
        return True
    return False if word in ("no", "n", "false", "0", "off") else None


def labels(text: str, width: int) -> dict[int, str] | None:
    """Read ``00 = off, 01 = on`` for a field of this ``width``. None if a code does not fit."""
    _, *parts = _LABEL_START.split(text)
    codes = [code for part in parts[::2] if (code := number(part, binary=True))]
    if len(codes) != len(parts[::2]):
        return None
    plain = [code.digits for code in codes if code.base is None]
    binary = all(re.fullmatch(f"[01]{{{width}}}", digits) for digits in plain) or (
        all(set(digits) <= {"0", "1"} for digits in plain) and width <= 3
    )
    found = {}
    for code, meaning in zip(codes, parts[1::2], strict=True):
        meaning = re.split(r"\n|\.\s", meaning.strip())[0]
        meaning = re.sub(r"(?i)\(?default\)", "", meaning).strip(" ,;|.\"'\t")
        if (value := code.value(2 if binary else 10)) >> width or value in found:
            return None
        found[value] = textwrap.shorten(meaning, _LONGEST_LABEL, placeholder=" ...")
    return {value: meaning for value, meaning in found.items() if meaning}


def scale(text: str) -> tuple[float, str] | None:
    """Read ``0.0625 °C/LSB``, ``1/16``, ``16 LSB/g`` or ``mV`` as a step and its unit."""
    text = re.sub(r"(?i)\s*(/|per)\s*(lsb|bit|count|digit|step)$|^(1\s*)?lsb\s*=\s*", "", text)
    decimal = r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
    pattern = rf"[x×*]?\s*({decimal})(?:\s*/\s*({decimal})|\^(-?\d{{1,2}}))?\s*(\D.*)?"
    if not (match := re.fullmatch(pattern, text)):
        return None if re.match(r"[\d.]", text) else (1.0, text)
    step, divisor = (float(part.replace(",", ".")) for part in (match[1], match[2] or "1"))
    if not step or not divisor or len(text) > _LONGEST_NUMBER:
        return None
    if match[3] and step not in (2, 10):
        return None
    step, unit = step ** int(match[3] or 1) / divisor, match[4]
    if inverse := re.fullmatch(r"(?i)(?:lsb|counts?)\s*(?:/|per)\s*(.+)", unit or ""):
        return 1 / step, inverse[1]
    return step, unit or ""
