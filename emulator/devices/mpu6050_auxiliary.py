"""The MPU-6050's auxiliary I2C controller, with nothing on its bus."""

from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.protocols import mpu6050 as schema

_REPEATING_TARGETS = range(4)


def poll(chip: RegisterDevice) -> bool:
    """Address each target that the ``chip`` has enabled. Return whether any gave a NACK."""
    if not chip["USER_CTRL.i2c_mst_en"]:
        return False
    status = sum(1 << target for target in _REPEATING_TARGETS if _length(chip, target))
    if chip["I2C_SLV4_CTRL"] & schema.SLV_ENABLE:
        chip["I2C_SLV4_CTRL"] &= ~schema.SLV_ENABLE
        status |= schema.SLV4_DONE | schema.SLV4_NACK
    chip["I2C_MST_STATUS"] |= status
    return bool(status)


def fifo_bytes(chip: RegisterDevice) -> bytes:
    """Return what EXT_SENS_DATA adds to each sample in the FIFO of the ``chip``."""
    queued = [chip[f"FIFO_EN.slv{target}"] for target in range(3)]
    queued.append(chip["I2C_MST_CTRL"] & schema.SLV3_FIFO_ENABLE)
    count = sum(
        _length(chip, target)
        for target in _REPEATING_TARGETS
        if queued[target] and chip[f"I2C_SLV{target}_ADDR"] & schema.SLV_READ
    )
    return bytes(min(count, schema.EXT_SENS_SIZE))


def _length(chip: RegisterDevice, target: int) -> int:
    control = chip[f"I2C_SLV{target}_CTRL"]
    return int(control & schema.SLV_LENGTH if control & schema.SLV_ENABLE else 0)
