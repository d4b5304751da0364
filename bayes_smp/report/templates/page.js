"use strict";

// The slider looks up chances that were worked out with the report. It writes only text.
const slider = document.querySelector("#target");
if (slider) {
  const chances = JSON.parse(slider.dataset.chances);
  const inWords = chance => {
    if (chance > 0.99) return "over 99%";
    return chance < 0.01 ? "under 1%" : `${(100 * chance).toFixed(0)}%`;
  };
  const show = () => {
    const position = Number(slider.value);
    const percent = Number(slider.dataset.first) + position * Number(slider.dataset.step);
    const target = `${Number(percent.toFixed(Number(slider.dataset.decimals)))}%`;
    document.querySelector("#target-shown").textContent = target;
    slider.setAttribute("aria-valuetext", target);
    for (const [kind, byPosition] of Object.entries(chances)) {
      const line = document.querySelector(`.card.${kind} .chance`);
      line.querySelector(".target").textContent = target;
      line.querySelector("strong").textContent = inWords(byPosition[position]);
      line.dataset.chance = byPosition[position];
      line.hidden = false;
    }
  };
  slider.addEventListener("input", show);
  slider.closest(".slider").hidden = false;
  if (!slider.dataset.stated) show();
}

// A figure's values show at once, and to a finger too. Without this, a browser's own tip shows them.
const tip = document.querySelector("#tip");
for (const title of document.querySelectorAll(".reading > title")) {
  title.parentNode.dataset.text = title.textContent;
  title.remove();
}
const point = event => {
  const text = event.target.classList.contains("reading") && event.target.dataset.text;
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 6;
  tip.style.left = `${Math.max(6, Math.min(event.clientX + 12, room))}px`;
  tip.style.top = `${Math.max(6, event.clientY - tip.offsetHeight - 12)}px`;
};
document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
document.addEventListener("scroll", () => (tip.hidden = true));
