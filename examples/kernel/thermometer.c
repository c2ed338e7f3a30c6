// SPDX-License-Identifier: GPL-2.0
/* A hwmon driver for an LM75, with a mistake: it takes a failed read for a temperature. */
#include <linux/hwmon.h>
#include <linux/i2c.h>
#include <linux/module.h>

static int thermometer_read(struct device *dev, enum hwmon_sensor_types type, u32 attribute,
			    int channel, long *millidegrees)
{
	s16 word = i2c_smbus_read_word_swapped(dev_get_drvdata(dev), 0);

	*millidegrees = word / 128 * 500;
	return 0;
}

static umode_t thermometer_mode(const void *data, enum hwmon_sensor_types type, u32 attribute, int channel)
{
	return 0444;
}

static const struct hwmon_ops ops = {.is_visible = thermometer_mode, .read = thermometer_read};
static const struct hwmon_channel_info *const channels[] = {HWMON_CHANNEL_INFO(temp, HWMON_T_INPUT), NULL};
static const struct hwmon_chip_info chip = {.ops = &ops, .info = channels};

static int thermometer_probe(struct i2c_client *client)
{
	return PTR_ERR_OR_ZERO(devm_hwmon_device_register_with_info(&client->dev, "thermometer", client, &chip, NULL));
}

static const struct of_device_id matches[] = {{.compatible = "example,thermometer"}, {}};
MODULE_DEVICE_TABLE(of, matches);

static struct i2c_driver thermometer_driver = {
	.driver = {.name = "thermometer", .of_match_table = matches},
	.probe = thermometer_probe,
};
module_i2c_driver(thermometer_driver);

MODULE_DESCRIPTION("An example for i2clab");
MODULE_LICENSE("GPL");
