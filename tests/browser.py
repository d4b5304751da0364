"""Opening a report in headless Chromium, and asking what it shows."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# A page of our own holds the report in a frame of a chosen width, so that the report itself is
# opened unchanged.
HOLDER = """<!DOCTYPE html>
<iframe src="report.html" style="width:%dpx;height:900px;border:0" onload="look(this)"></iframe>
<pre id="found"></pre>
<script>
const all = (root, selector) => [...root.querySelectorAll(selector)];
const box = element => element.getBoundingClientRect();
const isLink = attribute => /href$|^src/.test(attribute.name);

function protrusion(inner, outer) {
  return Math.max(
    outer.left - inner.left, inner.right - outer.right,
    outer.top - inner.top, inner.bottom - outer.bottom,
  );
}

function overlap(a, b) {
  return Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top);
}

function look(frame) {
  const page = frame.contentDocument;
  const clipped = [];
  const overlapping = [];
  for (const svg of all(page, "svg")) {
    const texts = all(svg, "text").filter(text => text.textContent.trim());
    texts.forEach((text, n) => {
      const place = box(text);
      const slack = Math.min(place.height, place.width) / 4;
      if (protrusion(place, box(svg)) > slack) clipped.push(text.textContent);
      for (const other of texts.slice(n + 1)) {
        if (overlap(place, box(other)) > slack)
          overlapping.push([text.textContent, other.textContent]);
      }
    });
  }
  const elements = all(page, "*");
  document.getElementById("found").textContent = JSON.stringify({
    clipped,
    overlapping,
    title: page.title,
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    headlines: all(page, ".headline").map(line => line.innerText),
    rows: all(page, "#time tbody tr").map(row => all(row, "td").map(cell => cell.innerText)),
    labels: all(page, "svg text").map(text => text.textContent),
    tags: [...new Set(elements.map(element => element.localName))],
    links: elements.flatMap(each => [...each.attributes].filter(isLink).map(link => link.value)),
    loaded: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
  });
}
</script>"""
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
    "--dump-dom",
]


def find_chromium():
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if program := shutil.which(name):
            return program
    pytest.skip("the browser tests need Chromium on the PATH")


def look(folder, width):
    """Open the folder's report in a window so many pixels wide, and return what it shows."""
    command = [find_chromium(), *FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # it does not start as root otherwise
    holder = folder / "holder.html"
    holder.write_text(HOLDER % width, encoding="utf-8")
    command.append(holder.as_uri())
    run = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    found = re.search(r'<pre id="found">(.*?)</pre>', run.stdout, re.DOTALL)[1]
    return json.loads(html.unescape(found))
