"""Reading a tree's Kconfig files and Makefiles, on a small tree in their syntax."""

import pytest

from i2clab.emulator.ports.kernel.source import index, kconfig

KCONFIG = """
config I2C
	tristate "I2C"
config COMPILE_TEST
	bool "test"
config ARCH_ARM
	bool
source "drivers/Kconfig"
"""
DRIVERS = """
menuconfig SENSORS
	bool "Sensors"
	help
		config NOT_AN_OPTION
		depends on NOTHING

if SENSORS
menu "Light"
	depends on I2C
config PLAIN
	tristate "plain"
	depends on ARCH_ARM || \\
		COMPILE_TEST # Either will do.
	depends on OTHER || !OTHER
config SPLIT
	tristate "split"
	select SPLIT_I2C if I2C
	select HELPER
config SPLIT_I2C
	tristate
endmenu
endif
config HELPER
	tristate
config OTHER
	tristate "other"
config ONLY_ARM
	tristate "arm"
	depends on (ARCH_ARM && I2C)
config BUILT_IN
	bool "built in"
	depends on I2C=y
"""
MAKEFILE = """
obj-$(CONFIG_PLAIN)	+= plain-chip.o
obj-$(CONFIG_SPLIT) += split_core.o # obj-$(CONFIG_OTHER) += nothing.o
obj-$(CONFIG_SPLIT_I2C) += split.o
split-objs := split_i2c.o \\
	split_more.o
obj-$(CONFIG_ONLY_ARM) += arm.o
obj-$(CONFIG_BUILT_IN) += early.o
"""
BASE = {"I2C": "y", "COMPILE_TEST": "y"}


@pytest.fixture
def tree(tmp_path):
    (drivers := tmp_path / "drivers").mkdir()
    (tmp_path / "Kconfig").write_text(KCONFIG)
    (drivers / "Kconfig").write_text(DRIVERS)
    (drivers / "Makefile").write_text(MAKEFILE)
    for name in ("plain-chip", "split_i2c", "arm"):
        (drivers / f"{name}.c").write_text("module_i2c_driver(driver);\n")
    (drivers / "early.c").write_text("\treturn i2c_add_driver(&driver);\n")
    (drivers / "split_core.c").write_text("EXPORT_SYMBOL_NS_GPL(split_probe, SPLIT);\n")
    return str(tmp_path)


def wishes(tree, off=()):
    options = kconfig.read_options(tree)
    return index.Scan(tree, options).wishes(kconfig.Dependencies(options, BASE, frozenset(off)))


def test_the_options_that_make_each_driver_a_module(tree):
    assert wishes(tree) == {"SENSORS": "y", "PLAIN": "m", "SPLIT": "m"}


def test_a_driver_that_selects_what_must_stay_off_is_left_out(tree):
    assert wishes(tree, ["HELPER"]) == {"SENSORS": "y", "PLAIN": "m"}
    assert wishes(tree, ["SENSORS"]) == {}


def test_the_index(tree, tmp_path):
    config = BASE | dict.fromkeys(["PLAIN", "SPLIT", "SPLIT_I2C"], "m")
    index.Scan(tree, kconfig.read_options(tree)).index(config).save(path := f"{tmp_path}/index")
    found = index.Index.load(path)
    assert found.drivers == ["arm", "early", "plain_chip", "split"]
    assert found.modules["split"].paths == ["drivers/split_i2c.c", "drivers/split_more.c"]
    assert found.exporters == {"split_probe": "split_core"}
    assert found.obstacles == {
        "arm": "ONLY_ARM depends on (ARCH_ARM && I2C)",
        "early": "BUILT_IN cannot be a module",
    }
