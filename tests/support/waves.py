"""Capture files drawn from wire notation, sharing no code with the product's writers."""

import zipfile

import numpy as np


def levels(*lines):
    """(SCL, SDA) for each quarter of a clock period."""
    steps = [(1, 1)] * 4
    for token in " ".join(lines).split():
        if token == "S":
            steps += [(1, 0), (1, 0), (0, 0)]
        elif token == "Sr":
            steps += [(0, 1), (1, 1), (1, 1), (1, 0), (1, 0), (0, 0)]
        elif token == "P":
            steps += [(0, 0), (1, 0), (1, 0)] + [(1, 1)] * 6
        else:
            for bit in map(int, _bits(token)):
                steps += [(0, bit), (1, bit), (1, bit), (0, bit)]
    return steps


def _bits(token):
    if token[0] == "~":
        return token[1:]
    byte = int(token[:2], 16)
    if token[2] in "WR":
        byte = byte << 1 | (token[2] == "R")
    return f"{byte:08b}{int(token[-1] == '-')}"


def samples(steps, each=3, scl=0, sda=1):
    return np.repeat(np.array([c << scl | d << sda for c, d in steps], np.uint32), each)


def write_sr(path, data, names=("SCL", "SDA"), rate="1 MHz", version=2, unitsize=1, member=500):
    """Version 1 has one data member and its metadata last, as real files do."""
    raw = np.asarray(data, "<u4").view(np.uint8).reshape(-1, 4)[:, :unitsize].tobytes()
    keys = {"capturefile": "logic-1", "unitsize": unitsize, "total probes": 8 * unitsize}
    keys |= {"samplerate": rate} if rate else {}
    keys |= {f"probe{number}": name for number, name in enumerate(names, 1) if name}
    equals = " = " if version == 1 else "="
    metadata = "[global]\n[device 1]\n" + "".join(f"{k}{equals}{v}\n" for k, v in keys.items())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", str(version))
        if version == 1:
            archive.writestr("logic-1", raw)
        archive.writestr("metadata", metadata)
        for number, first in enumerate(range(0, (len(raw) if version == 2 else 0), member), 1):
            archive.writestr(f"logic-1-{number}", raw[first : first + member])
    return path


def capture(folder, *lines, **settings):
    return write_sr(folder / "capture.sr", samples(levels(*lines)), **settings)


def vcd_text(steps, scl="!", sda='"', high="1", header=None):
    header = header or f"$var wire 1 {scl} scl $end\n$var wire 1 {sda} sda $end"
    text = f"$timescale 1 us $end\n$scope module tb $end\n{header}\n$upscope $end\n"
    text += "$enddefinitions $end\n"
    for number, (clock, data) in enumerate(steps):
        text += f"#{3 * number}\n{high if clock else 0}{scl}\n{high if data else 0}{sda}\n"
    return text
