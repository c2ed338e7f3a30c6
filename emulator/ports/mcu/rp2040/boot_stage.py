"""The second boot stage: the first 256 bytes of flash, which the ROM checks and runs."""

BOOT_STAGE_SIZE = 256
_CRC_POLYNOMIAL = 0x1_04C1_1DB7


def has_boot_stage(flash: bytes) -> bool:
    """Its last word is the CRC-32/MPEG-2 of the rest (datasheet 2.8.1.3.1)."""
    crc = 0xFFFF_FFFF
    for byte in flash[: BOOT_STAGE_SIZE - 4]:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ (_CRC_POLYNOMIAL if crc >> 31 else 0)
    return flash[BOOT_STAGE_SIZE - 4 : BOOT_STAGE_SIZE] == crc.to_bytes(4, "little")
