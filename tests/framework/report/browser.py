"""Opening a page that a test wrote in Debian's Chromium, and finding what is wrong with it."""

import contextlib
import shutil

import pytest

# Labels are compared by their boxes less the blank that a font has above and below its letters.
_LABEL_FAULTS = """() => {
  const faults = [];
  const inked = (element) => {
    const box = element.getBoundingClientRect(), blank = 0.12 * Math.min(box.height, box.width);
    return { left: box.left, right: box.right, top: box.top + blank, bottom: box.bottom - blank };
  };
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  for (const drawing of document.querySelectorAll("svg")) {
    const sheet = drawing.getBoundingClientRect();
    if (!sheet.width) continue;
    const labels = [...drawing.querySelectorAll("text:not(:empty)")].map((text) => [text, inked(text)]);
    const shapes = [...drawing.querySelectorAll(".node > :nth-child(2)")];
    const pipes = [...drawing.querySelectorAll(".run")].map((pipe) => {
      const points = [];
      // The first 10 pixels are hidden under the unit that the pipe leaves.
      for (let at = 10; at < pipe.getTotalLength(); at += 5)
        points.push(pipe.getPointAtLength(at).matrixTransform(pipe.getScreenCTM()));
      return points;
    }).flat();
    labels.forEach(([text, box], index) => {
      const say = (what) => faults.push(`${drawing.ariaLabel}: "${text.textContent}" ${what}`);
      if (box.left < sheet.left || box.right > sheet.right) say("is cut off");
      if (box.top < sheet.top || box.bottom > sheet.bottom) say("is cut off");
      for (const [other, its] of labels.slice(0, index)) if (meet(box, its)) say(`overlaps "${other.textContent}"`);
      for (const shape of shapes) {
        const its = shape.getBoundingClientRect();
        const fits = shape.parentNode === text.parentNode && its.left <= box.left && box.right <= its.right;
        if (meet(box, its) && !fits) say("crosses a unit's outline");
      }
      if (pipes.some(({ x, y }) => meet(box, { left: x, right: x, top: y, bottom: y }))) say("lies on a pipe");
    });
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is wider than the window");
  return faults;
}"""


@contextlib.contextmanager
def chromium():
    """The browser. Without it, the test is skipped."""
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed, so no report was opened in a browser; `bash .ci/browser` installs it")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=program)) as browser,
    ):
        yield browser


def opened(browser, file):
    """The page, and a list of its console errors, requests, dialogs and overlapping labels."""
    page, faults = browser.new_page(viewport={"width": 1440, "height": 900}, offline=True), []
    page.set_default_timeout(300_000)
    page.on("console", lambda message: faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"error: {error}"))
    page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(f"request: {request.url}"))
    page.goto(file.as_uri())
    faults += page.evaluate(_LABEL_FAULTS)
    return page, faults
