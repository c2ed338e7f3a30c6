"""Linux's drivers read back what is set on the accelerometers."""

import math
import struct

import pytest
from kernels import IIO, booted, numbers, scaled

G = 9.80665


def test_adxl345():
    with booted("adxl345,accel_x=-0.5") as (linux, _):
        linux.run(["sleep", "0.02"])
        assert scaled(linux, "accel_x", "accel") == pytest.approx(-0.5 * G, rel=0.01)
        linux.run(f"echo 128 > {IIO}/in_accel_x_calibbias; sleep 0.02")
        assert numbers(linux, IIO, "in_accel_x_raw", "in_accel_z_raw") == [0, 256]
        assert numbers(linux, IIO, "in_accel_sampling_frequency") == [100]
        assert linux.bus.findings == []


def stream(linux, folder, channels, samples):
    """The words of some samples that the driver has fetched on its interrupt."""
    for channel in channels:
        linux.run(f"echo 1 > {folder}/scan_elements/in_{channel}_en")
    size, node = 2 * len(channels), "/dev/" + folder.rpartition("/")[2]
    done = linux.run(
        f"echo 1 > {folder}/buffer/enable; "
        f"dd if={node} bs={size} count={samples} | od -An -v -tx1; "
        f"echo 0 > {folder}/buffer/enable"
    )
    return list(struct.iter_unpack(f"<{len(channels)}h", bytes.fromhex(done.stdout)))


def test_lis3dh():
    with booted("lis3dh,accel_y=-1.5") as (linux, _):
        assert scaled(linux, "accel_y") == pytest.approx(-1.5 * G, rel=0.01)
        linux.run(f"echo 100 > {IIO}/sampling_frequency")
        assert stream(linux, IIO, ["accel_y", "accel_z"], 5) == [(-24000, 16000)] * 5
        assert linux.bus.findings == []


@pytest.mark.parametrize(("chip", "notes"), [("lsm6ds3", []), ("lsm6ds3trc", ["not-modelled"])])
def test_lsm6ds3(chip, notes):
    """On the later chip the driver looks for a magnetometer behind the sensor hub."""
    gyro, accel = IIO, IIO[:-1] + "1"
    with booted(f"{chip},gyro_z=90,accel_x=0.61") as (linux, _):
        if "accel" in linux.run(["cat", f"{gyro}/name"]).stdout:
            gyro, accel = accel, gyro
        rate = math.prod(numbers(linux, gyro, "in_anglvel_z_raw", "in_anglvel_scale"))
        assert rate == pytest.approx(math.pi / 2, rel=0.01)
        acceleration = math.prod(numbers(linux, accel, "in_accel_x_raw", "in_accel_scale"))
        assert acceleration == pytest.approx(0.61 * G, rel=0.01)
        linux.run(f"echo 104 > {accel}/sampling_frequency")
        assert stream(linux, accel, ["accel_x", "accel_y"], 8) == [(10000, 0)] * 8
        assert [f.rule for f in linux.bus.findings] == [f"{chip}.{note}" for note in notes]
