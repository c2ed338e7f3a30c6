"""What the tests of kernel drivers share."""

import os
from contextlib import contextmanager

import pytest

from i2clab import Bus, Kernel
from i2clab.emulator import catalog
from i2clab.emulator.ports.kernel.compiling import store

HWMON, IIO = "/sys/class/hwmon/hwmon0", "/sys/bus/iio/devices/iio:device0"
DRIVER = """// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/i2c.h>
#include <linux/module.h>

struct state { struct mutex lock; int *spare; };

static noinline int fetch_value(struct i2c_client *client, struct state *state)
{
    int value = i2c_smbus_read_byte_data(client, 3);

    if (value < 0) {
        %s;
    }
    return value;
}

static ssize_t value_show(struct device *dev, struct device_attribute *attribute, char *text)
{
    struct state *state = dev_get_drvdata(dev);
    int value;

    mutex_lock(&state->lock);
    value = fetch_value(to_i2c_client(dev), state);
    mutex_unlock(&state->lock);
    return value < 0 ? value : sysfs_emit(text, "%%d\\n", value);
}
static DEVICE_ATTR_RO(value);
static struct attribute *planted_attrs[] = {&dev_attr_value.attr, NULL};
ATTRIBUTE_GROUPS(planted);

static int planted_probe(struct i2c_client *client)
{
    struct state *state = devm_kzalloc(&client->dev, sizeof(*state), GFP_KERNEL);

    mutex_init(&state->lock);
    i2c_set_clientdata(client, state);
    return 0;
}

static void planted_remove(struct i2c_client *client)
{
    if (i2c_smbus_read_byte_data(client, 2) < 0) {
        %s;
    }
}

static const struct i2c_device_id ids[] = {{"planted"}, {}};
MODULE_DEVICE_TABLE(i2c, ids);
static struct i2c_driver planted_driver = {
    .driver = {.name = "planted", .dev_groups = planted_groups},
    .probe = planted_probe, .remove = planted_remove, .id_table = ids,
};
module_i2c_driver(planted_driver);
MODULE_DESCRIPTION("A driver with a planted bug");
MODULE_LICENSE("GPL");
"""
SELF_MADE = """// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/i2c.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

static struct i2c_client *client;
static DECLARE_WAIT_QUEUE_HEAD(events);

static ssize_t degrees_read(struct file *file, char __user *to, size_t size, loff_t *at)
{
    int value = i2c_smbus_read_byte_data(client, 0);
    char text[16];

    %(on_read)s;
    return simple_read_from_buffer(to, size, at, text, sprintf(text, "%%d\\n", value));
}

static const struct file_operations operations = {.owner = THIS_MODULE, .read = degrees_read};
static struct miscdevice node = {MISC_DYNAMIC_MINOR, "degrees", &operations};

static int __init degrees_init(void)
{
    struct i2c_adapter *bus = i2c_get_adapter(%(bus)d);
    int result;

    if (!bus)
        return -ENODEV;
    client = i2c_new_client_device(bus, &(struct i2c_board_info){I2C_BOARD_INFO("degrees", 0x48)});
    i2c_put_adapter(bus);
    if (IS_ERR(client))
        return PTR_ERR(client);
    result = i2c_smbus_write_byte_data(client, 1, 0x18);
    %(on_init)s;
    return misc_register(&node);
}
module_init(degrees_init);

static void degrees_exit(void)
{
    %(on_exit)s;
    i2c_unregister_device(client);
}
module_exit(degrees_exit);
MODULE_DESCRIPTION("A driver that makes its own device, as tutorials do");
MODULE_LICENSE("GPL");
"""
_CORRECT = {
    "bus": 1,
    "on_read": "if (value < 0) return value",
    "on_init": "if (result) return i2c_unregister_device(client), result",
    "on_exit": "misc_deregister(&node)",
}


def self_made(folder, **changes):
    """An LM75's driver that asks for a bus by number, and shows /dev/degrees."""
    (folder / "degrees.c").write_text(SELF_MADE % (_CORRECT | changes))
    return folder / "degrees.c"


def need_kernel(variant="plain"):
    """Its absence skips on a user's machine and fails in CI."""
    if store.built(variant) is None:
        line = "i2clab kernel build" + (" --checked" if variant == "checked" else "")
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no kernel is built; run: {line}")


def driver_with(folder, on_error="", on_remove=""):
    """A driver whose attribute ``value`` is register 3, with this code for a failed read."""
    (folder / "planted.c").write_text(DRIVER % (on_error, on_remove))
    return folder / "planted.c"


@contextmanager
def booted(*specs, modules=()):
    """A guest with these chips, and the last of them. Its drivers must break no rule."""
    need_kernel()
    bus = Bus(*catalog.devices(specs))
    with Kernel(bus, modules=modules, checked=False) as linux:
        yield linux, bus.devices[-1]
    assert [finding for finding in bus.findings if finding.severity == "error"] == []


def numbers(linux, folder, *names):
    return [
        float(word) for word in linux.run(["cat", *(f"{folder}/{n}" for n in names)]).stdout.split()
    ]


def scaled(linux, name, kind=None):
    raw, scale = numbers(linux, IIO, f"in_{name}_raw", f"in_{kind or name}_scale")
    return raw * scale
