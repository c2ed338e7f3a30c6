"""A capture's HTML page in Chromium, seen and handled as its user does. Times are in seconds."""

from itertools import groupby

from helpers import cli
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

_SETTLED = "const done = arguments[arguments.length - 1]; requestAnimationFrame(() => %s);"


class Page:
    def __init__(self, browser, path, *options):
        self.browser, out = browser, path.parent / "page.html"
        self.done = cli("decode", path, "--html", out, *options)
        assert out.exists(), self.done.stderr
        browser.get(out.as_uri())
        drawn = "return byId('waveform').dataset.end"
        WebDriverWait(browser, 60, 0.02).until(lambda _: browser.execute_script(drawn))
        self.left, self.right = self.value("[new Axis(0, 1).left, new Axis(0, 1).right]")

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def value(self, expression, *arguments):
        """That of a JavaScript expression, once the page is drawn."""
        script = _SETTLED % f"setTimeout(() => done({expression}))"
        return self.browser.execute_async_script(script, *arguments)

    def texts(self, selector):
        expression = "[...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.value(expression, selector)

    def view(self):
        return self.value("['begin', 'end'].map((n) => byId('waveform').dataset[n] / 1e9)")

    def x(self, time):
        begin, end = self.view()
        return self.left + (time - begin) / (end - begin) * (self.right - self.left)

    def pixels(self, canvas, y):
        """Red, green, blue and alpha of each pixel of a line."""
        line = "[...arguments[0].getContext('2d').getImageData(0, arguments[1], 9999, 1).data]"
        data = self.value(line, canvas, y)[: 4 * self.right]
        return list(zip(*[iter(data)] * 4, strict=True))

    def runs(self, canvas, y, colours):
        """The name and the first x of each run of pixels in one of the named colours."""

        def name(x):
            *rgb, alpha = line[x]
            near = (n for n, own in colours.items() if _near((*rgb, alpha), own))
            return next(near, None)

        line = self.pixels(canvas, y)
        return [(n, next(xs)) for n, xs in groupby(range(self.left, self.right), name) if n]

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def search(self, query):
        self.one("#search").click()
        self.browser.execute_script("byId('search').select()")
        self.press(query or "\ue003")
        return self.texts(".row .wire")

    def point(self, canvas, time, click=False, y=None):
        actions = ActionBuilder(self.browser, duration=0)
        box = canvas.rect
        y = box["y"] + (box["height"] / 2 if y is None else y)
        actions.pointer_action.move_to_location(round(self.x(time)), round(y))
        if click:
            actions.pointer_action.click()
        actions.perform()

    def wheel(self, over, x, distance):
        box = over.rect
        origin = ScrollOrigin.from_viewport(round(x), round(box["y"] + box["height"] / 2))
        ActionChains(self.browser).scroll_from_origin(origin, 0, distance).pause(0.1).perform()

    def track(self, name, part="canvas"):
        row = self.browser.find_element(By.XPATH, f"//*[@class='name' and .='{name}']/../..")
        return row.find_element(By.CSS_SELECTOR, part)

    def reads(self, name, time):
        """What a track says with the pointer at a time."""
        self.point(self.track(name), time)
        return self.value("arguments[0].textContent", self.track(name, ".value"))

    def selection(self):
        """The selected transfer's number from 1, or None. The list and the detail agree."""
        title, rows = self.value("""[
            byId("detail").hidden ? null : byId("detail-title").textContent,
            [...document.querySelectorAll(".row.chosen")].map((row) => {
              const own = row.getBoundingClientRect(), list = byId("list").getBoundingClientRect();
              const inSight = own.top >= list.top - 1 && own.bottom <= list.bottom + 1;
              return inSight ? +row.dataset.transfer + 1 : "out of sight";
            })]""")
        number = title and int(title.removeprefix("Transfer ").replace(",", ""))
        assert rows == ([number] if number else [])
        return number


def _near(pixel, colour):
    return max(abs(one - other) for one, other in zip(pixel, colour, strict=True)) < 24
