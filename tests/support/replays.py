"""Replaying a few transfers, written in wire notation, against a chip."""

from helpers import rules

from i2clab import check_capture


def replayed(folder, spec, *lines):
    """The ids of the findings, without those of the rules that need no chip."""
    path = folder / "capture.txt"
    path.write_text("\n".join(lines) + "\n")
    return [rule for rule in rules(check_capture(path, spec)) if not rule.startswith("bus.")]
