// SPDX-License-Identifier: GPL-2.0
/* A regulator that starts off at 3.3 V, and does whatever a driver asks of it. */
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/regulator/driver.h>
#include <linux/regulator/of_regulator.h>

#include "adapter.h"

enum { USUAL_MICROVOLTS = 3300000 };

struct supply { struct regulator_desc description; bool on; int microvolts; };

static struct supply *supply_of(struct regulator_dev *regulator) { return rdev_get_drvdata(regulator); }

static int enable(struct regulator_dev *regulator) { return supply_of(regulator)->on = true, 0; }
static int disable(struct regulator_dev *regulator) { return supply_of(regulator)->on = false, 0; }
static int is_enabled(struct regulator_dev *regulator) { return supply_of(regulator)->on; }
static int get_voltage(struct regulator_dev *regulator) { return supply_of(regulator)->microvolts; }

static int set_voltage(struct regulator_dev *regulator, int least, int most, unsigned int *selector)
{
	supply_of(regulator)->microvolts = clamp_t(int, USUAL_MICROVOLTS, least, most);
	return 0;
}

static const struct regulator_ops operations = {
	.enable = enable, .disable = disable, .is_enabled = is_enabled,
	.get_voltage = get_voltage, .set_voltage = set_voltage,
};

static int probe(struct platform_device *device)
{
	struct device *dev = &device->dev;
	struct supply *supply = devm_kzalloc(dev, sizeof(*supply), GFP_KERNEL);
	struct regulator_config config = {.dev = dev, .of_node = dev->of_node, .driver_data = supply};

	if (!supply)
		return -ENOMEM;
	supply->microvolts = USUAL_MICROVOLTS;
	supply->description = (struct regulator_desc){
		.name = dev_name(dev), .ops = &operations, .type = REGULATOR_VOLTAGE, .owner = THIS_MODULE,
		.continuous_voltage_range = true,
	};
	config.init_data = of_get_regulator_init_data(dev, dev->of_node, &supply->description);
	return PTR_ERR_OR_ZERO(devm_regulator_register(dev, &supply->description, &config));
}

static const struct of_device_id nodes[] = {{.compatible = "i2clab,supply"}, {}};
static struct platform_driver driver = {
	.probe = probe, .driver = {.name = "i2clab-supply", .of_match_table = nodes, .suppress_bind_attrs = true},
};

int i2clab_add_supplies(void)
{
	return IS_ENABLED(CONFIG_REGULATOR) ? platform_driver_register(&driver) : 0;
}
