"""What the tests of kernel drivers share."""

import os

import pytest

from i2clab.emulator.ports.kernel import store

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


def need_kernel(variant="plain"):
    """Its absence skips on a user's machine and fails in CI."""
    if store.built(variant) is None:
        line = "i2clab kernel build" + " --checked" * (variant == "checked")
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no kernel is built; run: {line}")


def driver_with(folder, on_error="", on_remove=""):
    """A driver whose attribute ``value`` is register 3, with this code for a failed read."""
    (folder / "planted.c").write_text(DRIVER % (on_error, on_remove))
    return folder / "planted.c"
