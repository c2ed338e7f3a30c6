"""Reading a log that a test has written out."""

from typing import NamedTuple

from i2clab.captures.session import Session
from i2clab.captures.settings import Settings


class Read(NamedTuple):
    wire: list[str]
    times: list[float]
    meaning: str
    notes: str
    rules: list[str]


def read_log(folder, text, *specs, **settings):
    path = folder / "device.log"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    session = Session(path, specs, Settings(**settings), judge=True)
    transfers = list(session.transfers())
    return Read(
        [str(transfer) for transfer in transfers],
        [transfer.time for transfer in transfers],
        "\n".join(str(access) for transfer in transfers for access in transfer.meaning),
        "\n".join(session.notices),
        [finding.rule for finding, _ in session.findings()],
    )


def esphome(*messages, tag="i2c.idf", level="VV"):
    return "".join(f"[{level}][{tag}:123]: {message}\n" for message in messages)
