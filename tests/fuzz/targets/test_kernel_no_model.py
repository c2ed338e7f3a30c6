"""A kernel driver with no ``--device``: its node, its chip, and each way in which it is used."""

import json
import shlex

import pytest
from helpers import cli, refusal
from kernels import need_kernel

DRIVER = """// SPDX-License-Identifier: GPL-2.0
#include <linux/clk.h>
#include <linux/gpio/consumer.h>
#include <linux/i2c.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/property.h>
#include <linux/regulator/consumer.h>

struct state { struct i2c_client *client; struct completion done; int rate, *nothing; };
static const int gains[5] = {1, 2, 4, 8, 16};
static int sink;

static ssize_t gain_show(struct device *dev, struct device_attribute *attribute, char *text)
{
    int code = i2c_smbus_read_byte_data(to_i2c_client(dev), 0x20);

    return code < 0 ? code : sysfs_emit(text, "%d\\n", gains[code & 7]);
}
static DEVICE_ATTR_RO(gain);

static ssize_t rate_show(struct device *dev, struct device_attribute *attribute, char *text)
{
    return sysfs_emit(text, "%d\\n", ((struct state *)dev_get_drvdata(dev))->rate);
}

static ssize_t rate_store(struct device *dev, struct device_attribute *a, const char *s, size_t n)
{
    struct state *state = dev_get_drvdata(dev);

    if (kstrtoint(s, 0, &state->rate))
        return -EINVAL;
    i2c_smbus_write_byte_data(state->client, 0x21, 1000 / state->rate);
    return n;
}
static DEVICE_ATTR_RW(rate);
static struct attribute *needy_attrs[] = {&dev_attr_gain.attr, &dev_attr_rate.attr, NULL};
ATTRIBUTE_GROUPS(needy);

static irqreturn_t on_event(int irq, void *data)
{
    struct state *state = data;
    int source = i2c_smbus_read_byte_data(state->client, 0x22);

    if (source >= 0)
        WRITE_ONCE(sink, 1 << source);
    complete(&state->done);
    return IRQ_HANDLED;
}

static int on_suspend(struct device *dev)
{
    struct state *state = dev_get_drvdata(dev);

    return device_get_match_data(dev) ? *state->nothing : 0;
}
static DEFINE_SIMPLE_DEV_PM_OPS(power, on_suspend, NULL);

static int needy_probe(struct i2c_client *client)
{
    struct device *dev = &client->dev;
    struct state *state = devm_kzalloc(dev, sizeof(*state), GFP_KERNEL);
    char name[I2C_SMBUS_BLOCK_MAX + 1] = {};
    u32 shunt;
    int irq = fwnode_irq_get_byname(dev_fwnode(dev), "ready");

    *state = (struct state){.client = client, .rate = 100};
    init_completion(&state->done);
    i2c_set_clientdata(client, state);
    if (devm_regulator_get_enable_read_voltage(dev, "vref") != 3300000 || irq <= 0 ||
        IS_ERR(devm_gpiod_get(dev, "enable", GPIOD_IN)) || IS_ERR(devm_clk_get(dev, "mclk")) ||
        device_property_read_u32(dev, "shunt-resistor-micro-ohms", &shunt))
        return -EINVAL;
    if (i2c_smbus_read_word_swapped(client, 0xF0) != 0xBEEF ||
        i2c_smbus_read_block_data(client, 0x9A, name) < 0 || strcmp(name, "NEEDY-100X"))
        return -ENODEV;
    if (devm_request_threaded_irq(dev, irq, NULL, on_event, IRQF_ONESHOT, "needy", state))
        return -EBUSY;
    return wait_for_completion_timeout(&state->done, HZ) ? 0 : -ETIMEDOUT;
}

static const struct of_device_id nodes[] = {
    {.compatible = "acme,needy"}, {.compatible = "acme,needy-plus", .data = gains}, {},
};
MODULE_DEVICE_TABLE(of, nodes);
static struct i2c_driver needy_driver = {
    .driver = {.name = "needy", .dev_groups = needy_groups, .of_match_table = nodes, .pm = &power},
    .probe = needy_probe,
};
module_i2c_driver(needy_driver);
MODULE_DESCRIPTION("A driver that needs much of its board, with a planted bug in each part");
MODULE_LICENSE("GPL");
"""


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    need_kernel()
    (path := tmp_path_factory.mktemp("needy") / "needy.c").write_text(DRIVER)
    return path


def line_of(text):
    return next(n for n, row in enumerate(DRIVER.splitlines(), 1) if text in row)


def test_each_planted_bug_is_found_and_its_commands_show_it(driver, tmp_path):
    options = ["--module", driver, "--examples=10", "--budget=200s", "--out", tmp_path]
    done = cli("fuzz", "--kernel", *options)
    assert done.returncode == 1, done.stderr
    assert "Assumed --node acme,needy@0x48:full --device generic@0x48," in done.stdout
    assert "with 2 of its 2 compatibles" in done.stdout
    bugs = json.loads((tmp_path / "report.json").read_text())["bugs"]
    found = {(bug["verdict"], bug["where"].rpartition(":")[2].split()[0]): bug for bug in bugs}
    planted = {
        ("crash", "gains[code"): "index-out-of-bounds",
        ("crash", "1000 /"): "division-overflow",
        ("crash", "1 << source"): "shift-out-of-bounds",
        ("crash", "*state->nothing"): "panic",
        ("silent-failure", "1000 /"): "logged nothing",
    }
    assert found.keys() == {(verdict, str(line_of(code))) for verdict, code in planted}
    for (verdict, code), words in planted.items():
        bug = found[verdict, str(line_of(code))]
        assert words in bug["message"] and not bug["setup_doubt"]
        shown = cli(*shlex.split(bug["command"])[1:])
        is_crash = verdict == "crash"
        assert (shown.returncode, f"needy.c:{line_of(code)})" in shown.stderr) == (
            is_crash,
            is_crash,
        )
    assert found["crash", str(line_of("gains[code"))]["data"][0].startswith(
        "REG_20 of generic@0x48"
    )
    number = 1 + bugs.index(found["crash", str(line_of("*state->nothing"))])
    replayed = cli("fuzz", "--replay", tmp_path / f"bug-{number}.json")
    assert replayed.returncode == 1 and "in on_suspend" in replayed.stdout


def test_learn_writes_a_chip_on_which_it_probes(driver, tmp_path):
    done = cli("learn", "--kernel", "--module", driver, "--out=chip.py", cwd=tmp_path)
    options = done.stdout.partition("  ")[0].split()
    assert options[:3] == ["--node", "acme,needy@0x48:full", "--device"], done.stderr
    line = ["--module", driver, *options, "--", "cat", "/sys/bus/i2c/devices/1-0048/gain"]
    assert cli("run", "--kernel", *line, cwd=tmp_path).stdout == "1\n"


def test_a_node_on_which_it_cannot_probe(driver):
    line = refusal("fuzz", "--kernel", "--module", driver, "--node=needy:bare")
    assert "failed with EINVAL" in line and line.endswith("--fragment")


def test_with_neither_a_chip_nor_a_module():
    assert "no chip is given" in refusal("fuzz", "--kernel")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--module=dme1737", "--node=dme1737"], "I/O ports"),
        (["--module=max34408", "--node=max34409", "--fault=none"], "maxim,rsense-val-micro-ohms"),
    ],
)
def test_a_report_that_comes_from_our_setup_says_so(options, words):
    need_kernel()
    done = cli("fuzz", "--kernel", *options)
    assert done.returncode == 0 and "1. crash (warning)" in done.stdout
    assert any("our set-up" in row and words in row for row in done.stdout.splitlines())
