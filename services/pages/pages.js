// The threshold that a reader can move. Everything else on a page works without this script.
"use strict";

// As the terminal writes it: a few thousand draws cannot show that anything is certain.
function percent(count, total) {
  if (100 * count < total) return "<1%";
  if (100 * count > 99 * total) return ">99%";
  const exact = 100 * (count / total);
  const rounded = Math.round(exact);
  return `${exact % 1 === 0.5 && rounded % 2 ? rounded - 1 : rounded}%`;
}

for (const slider of document.querySelectorAll(".slider")) {
  const figure = slider.closest("figure");
  const draws = slider.dataset.draws.split(",").map(Number);
  const [range, box] = slider.querySelectorAll("input");
  const link = figure.querySelector(".data a");
  const end = Number(range.max);
  const step = 10 ** Math.max(0, Math.floor(Math.log10(end / 200)));
  const show = (name, text) => (slider.querySelector(`[data-show="${name}"]`).textContent = text);

  function move(fish) {
    const count = draws.filter((draw) => draw < fish).length;
    show("threshold", fish.toLocaleString("en", { maximumFractionDigits: 6 }));
    show("chance", percent(count, draws.length));
    show("count", count.toLocaleString("en"));
    range.value = fish;
    const address = new URL(link.href);
    address.searchParams.set("below", fish);
    link.href = address.pathname + address.search;

    for (const chart of figure.querySelectorAll("svg")) {
      // Vega outlines the plotting area as "M0,0h<width>v<height>...".
      const [, width, height] = chart.querySelector(".background").getAttribute("d").match(/h([\d.]+)v([\d.]+)/);
      const x = Math.min(fish / end, 1) * width;
      chart.querySelector(".below_marks path").setAttribute("d", `M0,0h${x}v${height}H0Z`);
      const line = chart.querySelector(".threshold_marks line");
      line.setAttribute("transform", `translate(${x},0)`);
      line.style.visibility = fish > end ? "hidden" : "";
    }
  }

  function choose(fish) {
    box.value = fish;
    move(fish);
  }

  // The slider lies under the chart's axis, so that its knob is below the line.
  function align() {
    const chart = [...figure.querySelectorAll("svg")].find((each) => each.getBoundingClientRect().width);
    if (!chart) return;
    const area = chart.querySelector(".background").getBoundingClientRect();
    range.style.marginLeft = `${area.left - slider.getBoundingClientRect().left - 8}px`;
    range.style.width = `${area.width + 16}px`;
  }

  range.step = step;
  range.addEventListener("input", () => choose(Number(range.value)));
  box.addEventListener("input", () => box.value !== "" && box.validity.valid && move(Number(box.value)));
  for (const button of slider.querySelectorAll("button")) {
    button.addEventListener("click", () => choose(Number(button.value)));
  }
  slider.querySelector(".controls").hidden = false;
  choose(Number(box.value)); // a browser may have kept the reader's number from before a reload
  align();
  addEventListener("resize", align);
}
