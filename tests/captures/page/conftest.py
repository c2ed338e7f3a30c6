import pytest
from pages import Page


@pytest.fixture
def page(browser):
    yield lambda *arguments: Page(browser, *arguments)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
