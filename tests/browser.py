"""Opening a report in headless Chromium, and asking what it shows."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# A page of our own holds the report in a frame of a chosen width, so the report itself is opened unchanged.
HOLDER = """<!DOCTYPE html><iframe src="report.html" style="width:%dpx;height:900px;border:0" onload="look(this)">
</iframe><pre id="found"></pre><script>
function look(frame) {
  const page = frame.contentDocument, all = (selector, root = page) => [...root.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect(), clipped = [], overlapping = [];
  for (const svg of all("svg")) {
    const outer = box(svg), texts = all("text", svg).filter(text => text.textContent.trim());
    texts.forEach((text, n) => {
      const a = box(text), slack = Math.min(a.height, a.width) / 4;
      if (Math.max(outer.left - a.left, a.right - outer.right, outer.top - a.top, a.bottom - outer.bottom) > slack)
        clipped.push(text.textContent);
      for (const other of texts.slice(n + 1)) {
        const b = box(other);
        if (Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) > slack)
          overlapping.push([text.textContent, other.textContent]);
      }
    });
  }
  document.getElementById("found").textContent = JSON.stringify({
    clipped, overlapping, title: page.title, text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    headlines: all(".headline").map(line => line.innerText),
    rows: all("#time tbody tr").map(row => all("td", row).map(cell => cell.innerText)),
    labels: all("svg text").map(text => text.textContent),
    tags: [...new Set(all("*").map(element => element.localName))],
    links: all("*").flatMap(e => [...e.attributes].filter(a => /href$|^src/.test(a.name)).map(a => a.value)),
    loaded: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
  });
}
</script>"""
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


def look(folder, width):
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not program:
        pytest.skip("the browser tests need Chromium on the PATH")
    (folder / "holder.html").write_text(HOLDER % width, encoding="utf-8")
    flags = [
        "--headless",
        *QUIET.split(),
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # it does not start as root otherwise
    command = [
        program,
        *flags,
        f"--user-data-dir={folder / 'profile'}",
        (folder / "holder.html").as_uri(),
    ]
    page = subprocess.run(
        command, capture_output=True, encoding="utf-8", check=True, timeout=120
    ).stdout
    return json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', page, re.DOTALL)[1]))
