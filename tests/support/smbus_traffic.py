"""SMBus traffic for tests, with a PEC that is worked out apart from the package's."""

import re

from i2clab import check_capture, read_capture
from i2clab.captures.session import Session


def pec(*data):
    """The remainder by x^8 + x^2 + x + 1."""
    rest = int.from_bytes(bytes(data)) << 8
    while rest > 0xFF:
        rest ^= 0x107 << rest.bit_length() - 9
    return rest


class Traffic:
    """Lines of wire notation for one address. Data is hex, in the order on the wire."""

    def __init__(self, address, with_pec=False):
        self.address, self.with_pec = address, with_pec

    def write(self, data):
        sent = [*bytes.fromhex(data)]
        sent += [pec(self.address << 1, *sent)] if self.with_pec else []
        return f"S {self.address:02X}W+ {_acked(sent)} P"

    def read(self, request, data):
        asked, sent, first = bytes.fromhex(request), [*bytes.fromhex(data)], self.address << 1
        sent += [pec(first, *asked, first | 1, *sent)] if self.with_pec else []
        address = f"{self.address:02X}"
        return f"S {address}W+ {_acked(asked)} Sr {address}R+ {_acked(sent)[:-1]}- P"


def _acked(data):
    return " ".join(f"{byte:02X}+" for byte in data)


class Decoded:
    """What ``check`` and ``decode`` make of some lines of wire notation."""

    def __init__(self, folder, specs, lines):
        (path := folder / "traffic.txt").write_text("\n".join(lines) + "\n")
        self.rules = [finding.rule for finding in check_capture(path, *specs)]
        meaning = [access for transfer in read_capture(path, *specs) for access in transfer.meaning]
        self.text = [str(access) for access in meaning if access.kind != "select"]
        self.readings = [(q.name, round(q.value, 4)) for each in meaning for q in each.quantities]


def suggested(folder, lines):
    (path := folder / "traffic.txt").write_text("\n".join(lines) + "\n")
    session = Session(path, judge=True)
    list(session.events())
    return re.findall(r"--device (\S+)", "\n".join(session.summary()))
