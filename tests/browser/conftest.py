import pytest

from tests.browser import driver


@pytest.fixture(scope="session", autouse=True)
def chromium():
    if driver.CHROMIUM is None:
        pytest.skip("needs Chromium: install it (apt install chromium), or set CHROMIUM to a browser's path")


@pytest.fixture(scope="session")
def address(chromium):
    with driver.server() as address:
        yield address


@pytest.fixture
def app(address):
    with driver.visitor(address) as app:
        yield app
