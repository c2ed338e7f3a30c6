import os
import signal

import pytest
from helpers import need
from hypothesis import HealthCheck, settings
from sketches import Builder
from stm32 import ArmBuilder

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.register_profile(
    "deep", settings.get_profile("quick"), derandomize=False, max_examples=3000
)
settings.load_profile("quick")
# A script's background job ignores SIGINT, and so would every program that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    return Builder(tmp_path_factory.mktemp("sketches"))


@pytest.fixture(scope="session")
def arm(tmp_path_factory):
    return ArmBuilder(tmp_path_factory.mktemp("stm32"))


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = need("chromium")
    flags = ["headless=new", "disable-background-networking", "disable-component-update"]
    flags += ["window-size=1360,960"] + (["no-sandbox"] if os.geteuid() == 0 else [])
    for flag in flags:
        options.add_argument("--" + flag)
    driver = webdriver.Chrome(options, webdriver.ChromeService(need("chromedriver")))
    driver.set_network_conditions(offline=True, latency=0, throughput=1)
    yield driver
    driver.quit()
