"""A chip for each channel of a multiplexer, where the export does not say where the chip is."""

from .chip import WARNING, Byte, Chip

_MULTIPLEXERS = range(0x70, 0x78)


class Channels:
    """An address counts as a multiplexer as long as all its transfers have one byte.

    Args:
        chips: Those of the export.
    """

    def __init__(self, chips: "list[Chip]") -> None:
        self.given = {c.data["addresses"][0] for c in chips if c.data["multiplexer"]}
        others = {address for chip in chips for address in chip.data["addresses"]} - self.given
        self.candidates = set(_MULTIPLEXERS) - others
        self.controls = {}  # type: dict[int, int]
        """What each multiplexer was last sent."""
        self.copies = {}  # type: dict[Chip, dict[str, Chip]]
        """For each chip of the export, by the channels that are open."""
        self.single = {
            c for c in chips if c.data["on_main_bus"] or c.data["multiplexer"] or c.data["behind"]
        }
        """Those that need no copies."""
        self.latest = {chip: chip for chip in chips}

    def follow(self, transfer: "list[Byte]") -> None:
        """Take the bytes of a transfer that has ended, with its addresses."""
        if len(transfer) < 2 or not transfer[0].ack:
            return
        address, read = transfer[0].value >> 1, transfer[0].value & 1
        if address not in self.candidates:
            return
        if len(transfer) == 2 or address in self.given:
            if not read and transfer[-1].ack:
                self.controls[address] = transfer[-1].value
        else:
            self.candidates.remove(address)
            self.controls.pop(address, None)

    def chip_for(self, chip: Chip, header: "list[Byte]") -> Chip:
        """The copy of ``chip`` that has acknowledged the address in ``header``."""
        place = self.place()
        if self.controls and not place:
            self.single.add(chip)  # It answers while all channels are closed.
        if place and chip not in self.single:
            copies = self.copies.setdefault(chip, {})
            if place not in copies:
                copies[place] = self.copy(chip, place, header) if copies else chip
            self.latest[chip] = copies[place]
        return self.latest[chip]

    def copy(self, chip: Chip, place: str, header: "list[Byte]") -> Chip:
        data = dict(chip.data, label=chip.label + "/" + place)
        copy = type(chip)(data, chip.out)
        text = "{} is taken to be another chip; if it is not, export it with behind=none"
        copy.say(WARNING, "", header, text.format(copy.label), "another chip", "!")
        return copy

    def place(self) -> str:
        """The open channels, like ``0x70:3`` or ``0x70:0+1/0x71:2``."""
        return "/".join(
            "0x{:02X}:".format(address) + "+".join(str(n) for n in range(8) if control >> n & 1)
            for address, control in sorted(self.controls.items())
            if control
        )

    def every_chip(self) -> "set[Chip]":
        return set(self.latest).union(*(copies.values() for copies in self.copies.values()))
