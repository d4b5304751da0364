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
<iframe src="report.html" style="width:%dpx;height:900px;border:0" %s onload="look(this)"></iframe>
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

// Move the slider to a few places, and note the target and the chances that the page then shows.
function moveTarget(page) {
  const slider = page.querySelector("#target");
  if (!slider || slider.closest("[hidden]")) return [];
  return [0.2, 0.45, 0.7].map(part => {
    slider.value = Math.round(part * slider.max);
    slider.dispatchEvent(new Event("input"));
    const lines = all(page, ".chance:not([hidden])").map(line => [
      line.parentNode.classList[1],
      { shown: line.innerText, chance: Number(line.dataset.chance) },
    ]);
    return { target: page.querySelector("#target-shown").innerText, ...Object.fromEntries(lines) };
  });
}

// Point at the middle of the first such part of a figure that shows, and return the tip.
function pointAt(page, selector) {
  const part = all(page, selector).find(each => box(each).width > 0);
  if (!part) return null;
  part.scrollIntoView({ block: "center" });
  const place = box(part);
  const at = { clientX: place.x + place.width / 2, clientY: place.y + place.height / 2 };
  const pointer = new PointerEvent("pointermove", { bubbles: true, ...at });
  page.elementFromPoint(at.clientX, at.clientY).dispatchEvent(pointer);
  return page.querySelector("#tip").innerText;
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
  const before = page.body.innerText;
  const headlines = all(page, ".headline").map(line => line.innerText);
  const moved = moveTarget(page);
  const tip = pointAt(page, "#manager .reading");
  document.getElementById("found").textContent = JSON.stringify({
    clipped,
    overlapping,
    title: page.title,
    moved,
    tip,
    text: before,
    folded: page.body.textContent,
    cards: all(page, ".card h2").map(title => title.innerText),
    scripts: all(page, "script").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    headlines,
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
]


def find_chromium():
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if program := shutil.which(name):
            return program
    pytest.skip("the browser tests need Chromium on the PATH")


def chromium(folder):
    command = [find_chromium(), *FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # it does not start as root otherwise
    return command


def printed_pages(folder, hidden):
    """Print the folder's report on A4 without the parts that a selector names, and count pages."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    style = f"@page {{ size: A4 }} {hidden} {{ display: none }}</style>"
    part = folder / "part.html"
    part.write_text(page.replace("</style>", style, 1), encoding="utf-8")
    command = [*chromium(folder), f"--print-to-pdf={folder / 'part.pdf'}", part.as_uri()]
    subprocess.run(command, capture_output=True, check=True, timeout=120)
    return len(re.findall(rb"/Type /Page\b", (folder / "part.pdf").read_bytes()))


def look(folder, width, scripts=True):
    """Open the folder's report in a window so many pixels wide, and return what it shows."""
    command = [*chromium(folder), "--dump-dom"]
    holder = folder / "holder.html"
    holder.write_text(
        HOLDER % (width, "" if scripts else 'sandbox="allow-same-origin"'), encoding="utf-8"
    )
    command.append(holder.as_uri())
    run = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)
    found = re.search(r'<pre id="found">(.*?)</pre>', run.stdout, re.DOTALL)[1]
    return json.loads(html.unescape(found))
