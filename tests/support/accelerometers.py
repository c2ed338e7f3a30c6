"""Scripts for an accelerometer."""

import struct

from i2clab import Bus


class Bench:
    """One chip on a fast bus. In a script hex is written, a number is waited, a dict is set."""

    def __init__(self, chip, *script):
        self.chip, self.bus = chip, Bus(chip, speed=400_000, explain=True)
        self.play(*script)

    def play(self, *script):
        for step in script:
            if isinstance(step, str):
                self.bus.write(self.chip.address, bytes.fromhex(step))
            elif isinstance(step, dict):
                for name, value in step.items():
                    setattr(self.chip, name, value)
            else:
                self.bus.advance(step)
        return self

    def read(self, pointer, count):
        return self.bus.write_read(self.chip.address, bytes([pointer]), count)

    def byte(self, pointer):
        return self.read(pointer, 1)[0]

    def words(self, pointer, count=3):
        return struct.unpack(f"<{count}h", self.read(pointer, 2 * count))

    def pin(self, name):
        return self.chip.get_pin(name)

    @property
    def rules(self):
        return [finding.rule.partition(".")[2] for finding in self.bus.findings]
