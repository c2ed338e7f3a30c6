"""How well learned chips answer: learning.py FOLDER, where MANIFEST.tsv lists the captures.

Each capture is learned whole. Its controller's side is then played on a live bus, and a transfer
counts if every byte and ACK is the real one.
"""

import csv
import os
import sys
from pathlib import Path

from i2clab import InputError
from i2clab.captures.learning.learn import learn
from i2clab.captures.learning.trial import agreement
from i2clab.captures.session import Session
from i2clab.captures.settings import Settings


def main(folder: Path) -> int:
    rows = csv.DictReader((folder / "MANIFEST.tsv").read_text().splitlines(), delimiter="\t")
    shares, lengths, total = {}, [], 0
    for row in (row for row in rows if row["compare"] != "none"):
        path = str(folder / row["file"])
        settings = Settings(*(None if row[n] in ("", "-") else row[n] for n in ("scl", "sda")))
        try:
            lesson = learn([path], settings, None, None, [])
        except InputError as error:
            print(error)
            continue
        transfers = list(Session(path, (), settings).transfers())
        for speed in (100_000, 400_000):
            chips = [type(chip)() for chip in lesson.chips]
            shares[row["file"], speed] = agreement(chips, transfers, speed) / len(transfers)
        lengths.append(lesson.source.count("\n"))
        total += len(transfers)
    worst = min(shares, key=shares.__getitem__)
    print(f"{len(lengths)} captures, {total:,} transfers; the worst, {worst}: {shares[worst]:.1%}")
    print(f"lines: median {sorted(lengths)[len(lengths) // 2]}, most {max(lengths)}")
    return shares[worst] < 0.95


if __name__ == "__main__":
    if folder := sys.argv[1] if sys.argv[1:] else os.environ.get("CAPTURES"):
        sys.exit(main(Path(folder)))
    print("not run: it needs a folder of captures with a MANIFEST.tsv; give CAPTURES=FOLDER")
