"""How often ``check`` names the right chip: which_chip.py FOLDER, with its MANIFEST.tsv.

The right families are model-labelled, from each capture's name and origin.
"""

import csv
import os
import re
import sys
from pathlib import Path

from i2clab.captures.session import Session
from i2clab.captures.settings import Settings

EEPROM = "24c"
FAMILIES = {
    r"24aa025|x24c02|glasgow|powerup|fx2-init|mouse-init|binho_eeprom|gigabyte": [EEPROM],
    r"samsung|acer": ["edid"],
    r"xfp": ["sfp"],
    r"rding.*eeprom(?!.*snippet)": [EEPROM, "lm75"],
    r"rding|lm75a": ["lm75"],
    r"8564je": ["pcf8563"],
    r"trekstor": ["pcf8563"],
    r"seesaw": ["ssd1306"],
    **{name: [name] for name in ("ds1307", "ds3231", "sht21", "sht31", "bh1750", "mlx90614")},
    **{name: [name] for name in ("tca6408a", "tmp117", "pca9685", "mcp23017", "ssd1306")},
}


def main(folder: Path) -> int:
    rows = csv.DictReader((folder / "MANIFEST.tsv").read_text().splitlines(), delimiter="\t")
    right, quiet = [], []
    for row in (row for row in rows if row["compare"] != "none"):
        lines = (None if row[name] in ("", "-") else row[name] for name in ("scl", "sda"))
        session = Session(folder / row["file"], (), Settings(*lines), judge=True)
        for _ in session.events():
            pass
        named = re.findall(r"--device (\w+)", "\n".join(session.summary()))
        wanted = next((f for pattern, f in FAMILIES.items() if re.search(pattern, row["file"])), [])
        if wanted:
            right.append(all(any(n.startswith(family) for n in named) for family in wanted))
        else:
            quiet.append(not named)
        if not (right if wanted else quiet)[-1]:
            print(f"{row['file']}: named {named}, wanted {wanted}")
    print(f"with a chip that has a model: {sum(right)} of {len(right)} name its family")
    print(f"the others: {len(quiet) - sum(quiet)} of {len(quiet)} get a suggestion")
    return sum(right) < 0.9 * len(right) or sum(quiet) < 0.9 * len(quiet)


if __name__ == "__main__":
    if folder := sys.argv[1] if sys.argv[1:] else os.environ.get("CAPTURES"):
        sys.exit(main(Path(folder)))
    print("not run: it needs a folder of captures with a MANIFEST.tsv; give CAPTURES=FOLDER")
