import os
import shutil
import tomllib
from itertools import count

import pytest

from relcal.report.explore.document import explorer_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
OUTPUTS = ("beta_min", "beta_max", "beta_mean", "objective")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1000,600"
)


class Browser:
    """The page as a user handles it."""

    def __init__(self, driver, folder):
        self.driver, self.folder, self.numbers = driver, folder, count()

    def open(self, result, address=""):
        explorer, file = explorer_of(result), self.folder / f"{next(self.numbers)}.html"
        assert explorer.html, explorer.left_out
        file.write_text(explorer.html, "utf-8")
        self.driver.get(file.as_uri() + address)

    def script(self, text, *arguments):
        return self.driver.execute_script(text, *arguments)

    def field(self, name):
        return self.script("return document.querySelector(`input[name='${CSS.escape(arguments[0])}']`)", name)

    def type(self, name, text):
        """Select all, and type over it."""
        self.field(name).send_keys("\ue009a\ue000" + (text or "\ue003"))

    def go(self, address):
        wait = "addEventListener('hashchange', () => arguments[1](), { once: true });"
        self.driver.execute_async_script(f"{wait} location.hash = arguments[0]", address)

    def click(self, name):
        self.driver.find_element("id", name).click()

    def text(self, name):
        return self.script("return document.getElementById(arguments[0])?.innerText", name)

    def message(self, name):
        return self.text(self.field(name).get_attribute("aria-describedby"))

    def shown(self):
        return self.script(
            "return Object.fromEntries([...document.querySelectorAll('output')].map(o => [o.name, o.value]))"
        )

    def outputs(self):
        return {name: float(text) for name, text in self.shown().items()}

    def copied(self, button="copy-toml"):
        click = "document.getElementById(arguments[0]).click();"
        return self.script(f"{click} return document.getElementById('copied-text').value", button)

    def factors(self):
        return tomllib.loads(self.copied())["factors"]

    def agrees_with(self, result, within=0.005, prefix=""):
        found, summary = self.outputs(), {name: result.summary[prefix + name] for name in OUTPUTS}
        assert found.pop("objective") == pytest.approx(summary.pop("objective"), rel=4 * within, abs=1e-7)
        assert found == pytest.approx(summary, abs=within)


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    if not (CHROMIUM and DRIVER):
        pytest.skip("Chromium and chromedriver are not on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in [*FLAGS.split(), *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield Browser(driver, tmp_path_factory.mktemp("pages"))


@pytest.fixture
def page(chromium):
    yield chromium
    assert chromium.driver.get_log("browser") == []
    assert chromium.script("return performance.getEntriesByType('resource').length") == 0
