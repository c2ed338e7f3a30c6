"""Where data lands in an SSD1306's RAM, and how a scroll moves it.

The RAM is kept page by page, and in each from the left of the upright module.
"""

from i2clab.emulator.devices.ssd1306_settings import Scroll, Settings
from i2clab.protocols.ssd1306 import COLUMNS, PAGES


def store(
    settings: Settings, ram: bytearray, data: bytearray, page: int, column: int
) -> tuple[int, int]:
    """Put ``data`` into ``ram`` from this ``page`` and ``column`` on. Return the next of each."""
    mode, columns, pages = settings["ADDRESSING"]["mode"], settings["COLUMNS"], settings["PAGES"]
    stored = 0
    while stored < len(data):
        room = (columns["last"] + 1 if column <= columns["last"] else COLUMNS) - column
        row = data[stored : stored + (1 if mode == "vertical" else room)]
        stored += len(row)
        if settings["SEGMENT_REMAP"]["remap"] == "on":
            start = page * COLUMNS + column
            ram[start : start + len(row)] = row
        else:
            stop = (page + 1) * COLUMNS - column
            ram[stop - len(row) : stop] = row[::-1]
        row_ends, column_ends = column + len(row) - 1 == columns["last"], page == pages["last"]
        if mode != "vertical" or column_ends:
            column = columns["first"] if row_ends else (column + len(row)) % COLUMNS
        if mode == "vertical" or (mode == "horizontal" and row_ends):
            page = pages["first"] if column_ends else (page + 1) % PAGES
    return page, column


def rotate(settings: Settings, ram: bytearray, scroll: Scroll, steps: int) -> None:
    """Move the pages of ``ram`` sideways, as so many ``steps`` of a ``scroll`` do."""
    right = steps * scroll.columns_right
    cut = (-right if settings["SEGMENT_REMAP"]["remap"] == "on" else right) % COLUMNS
    for start in range(scroll.first_page * COLUMNS, (scroll.last_page + 1) * COLUMNS, COLUMNS):
        page = ram[start : start + COLUMNS]
        ram[start : start + COLUMNS] = page[cut:] + page[:cut]
