"""A console in a browser, as its operator sees and works it."""

import time

from playwright.sync_api import expect

PATIENCE_MS = 60_000

_PIXELS = """async (name) => {
  const { plot } = await import("/console/main.js");
  await new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted)));
  const { left, top, width, height } = plot.axes;
  const { data } = plot.surface.context.getImageData(left, top, width, height);
  const colour = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const found = [];
  for (let at = 0; at < data.length; at += 4) {
    // A mark may be drawn dimmer than its colour, but not in another hue.
    const brightest = wanted.indexOf(Math.max(...wanted));
    const opacity = data[at + brightest] / wanted[brightest];
    if (opacity < 0.55 || wanted.some((level, k) => Math.abs(data[at + k] - opacity * level) > 14)) continue;
    const [x, y] = [left + ((at / 4) % width) + 0.5, top + Math.floor(at / 4 / width) + 0.5];
    found.push([plot.axes.timeAt(x), plot.axes.residualAt(y)]);
  }
  return found;
}"""
_PAINTED = """([id, name]) => {
  const canvas = document.getElementById(id);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const colour = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return data.filter((_, at) => at % 4 === 0 && wanted.every((level, k) => Math.abs(data[at + k] - level) < 25)).length;
}"""
_DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  for (const type of ["dragover", "drop"]) {
    document.body.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true, cancelable: true }));
  }
}"""


class Console:
    def __init__(self, page, url, address):
        self.page, self.faults = page, []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", lambda said: "Content Security" in said.text and self.faults.append(said.text))
        page.on("request", lambda asked: url in asked.url or self.faults.append(asked.url))
        page.on("filechooser", lambda _: None)  # interception starts late, so a key could outrun a later listener
        page.goto(f"{url}/{address}")

    def __getitem__(self, element_id):
        return self.page.locator(f"#{element_id}")

    def shows(self, element_id, text):
        expect(self[element_id]).to_contain_text(text)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def drop(self, name, text):
        self.page.evaluate(_DROP, [name, text])

    def plot(self, expression):
        return self.page.evaluate(f'import("/console/main.js").then(({{ plot }}) => {expression})')

    def has_plotted(self, received):
        """Waits until the plot stands for so many returns."""
        total = "[...plot.view.track.seconds.values()].reduce((sum, second) => sum + second.received_count, 0)"
        self.until(lambda: self.plot(f"plot.axes && {total}") == received)

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_MS / 1000
        while time.monotonic() < deadline_s:
            if result := condition():
                return result
            self.page.wait_for_timeout(50)
        raise AssertionError("it never came true")

    def painted(self, canvas_id, colour):
        """How many pixels of a canvas have that colour of the theme."""
        return self.page.evaluate(_PAINTED, [canvas_id, colour])

    def pixels(self, kind):
        """The time and residual of each pixel of the plot that has the colour of that kind of return."""
        return self.page.evaluate(_PIXELS, kind)

    def drag_plot(self, right, down):
        box = self["residuals"].bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + right, y + down)
        self.page.mouse.up()

    def click_plot(self, t_s, residual_ns, **options):
        x, y = self.plot(f"[plot.axes.x({t_s}), plot.axes.y({residual_ns})]")
        self["residuals"].click(position={"x": x, "y": y}, **options)
