"""A bus with one chip whose registers are 16-bit words."""

from helpers import rules

from i2clab import Bus, device


class WordBench(Bus):
    def __init__(self, spec):
        self.chip = device(spec)
        super().__init__(self.chip, speed=400_000, explain=True)

    def get(self, pointer):
        return int.from_bytes(self.write_read(self.chip.address, bytes([pointer]), 2))

    def put(self, pointer, value):
        self.write(self.chip.address, bytes([pointer]) + value.to_bytes(2))

    def broken(self):
        return [rule.removeprefix(f"{self.chip.name}.") for rule in rules(self.findings)]


def readings(bus):
    accesses = (access for transfer in bus.transfers for access in transfer.meaning)
    return [f"{one.name} {one}" for access in accesses for one in access.quantities]
