"""Pages as headless Chromium lays them out, on screens of any size."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --hide-scrollbars --dump-dom"
)
# A frame is a screen of its own, so one start of the browser measures all.
SCRIPT = """
const measured = frame => {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  const boxes = Object.fromEntries(QUERIES.map(query => [query, all(query).map(element => {
    const {left, top, right, bottom} = element.getBoundingClientRect();
    return {left, top, right, bottom, text: element.innerText};
  })]));
  all("details").forEach(details => details.open = true);
  const width = page.documentElement.scrollWidth;
  const images = all("img").map(image => image.complete ? image.naturalWidth : 0);
  const prose = root => [...root.querySelectorAll("p, li")].map(element => element.innerText);
  const cases = all(".case").map(prose);
  all(".case").forEach(element => element.remove());
  return {boxes, width, images, cases, prose: prose(page)};
};
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(measured);
  document.body.innerHTML = "<pre></pre>";
  document.body.firstChild.textContent = JSON.stringify(found);
};
"""


def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    return found


def laid_out(views, queries, folder: Path):
    """For each page's file, width and height: the `boxes` that match each of the `queries`, the
    page's `width`, those of its `images`, and the `prose` of the page and of its `cases`."""
    frames = "".join(
        f'<iframe width={width} height={height} srcdoc="{html.escape(file.read_text("utf-8"))}">'
        "</iframe>"
        for file, width, height in views
    )
    script = SCRIPT.replace("QUERIES", json.dumps(queries))
    (screens := folder / "screens.html").write_text(
        f'<!DOCTYPE html><meta charset="utf-8"><script>{script}</script>{frames}', "utf-8"
    )
    command = [chromium(), *FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # it does not start as root otherwise
        command.append("--no-sandbox")
    done = subprocess.run(
        [*command, screens.as_uri()], capture_output=True, encoding="utf-8", timeout=300
    )
    found = re.search("<body><pre>(.*)</pre></body>", done.stdout, re.S)
    assert found, done.stderr[-2000:]
    return json.loads(html.unescape(found[1]))
