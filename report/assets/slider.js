// A slider that steps through the frames of a sweep. It draws stored results and computes none.
"use strict";

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function shown(value) {
  return value.toLocaleString("en-GB", { maximumSignificantDigits: 5 }).replace("-", "−");
}

// Round ticks that cover the values, and where a value falls between two pixels.
function axis(values, from, to, count) {
  const finite = values.filter(Number.isFinite);
  let low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  let high = finite.reduce((a, b) => Math.max(a, b), low);
  if (high - low <= 1e-9 * Math.abs(high)) high = low + (Math.abs(low) || 1);
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
  const first = Math.floor(low / step + 1e-6);
  low = first * step;
  const ticks = [];
  for (let k = first; k * step <= high + step * 1e-6; k++) ticks.push(k * step);
  return { ticks, at: (value) => from + ((value - low) / (high - low)) * (to - from) };
}

function drawAxes(chart, sweep, width) {
  const [left, top, right, bottom] = [62, 10, width - 14, 218];
  const x = axis(sweep.x, left, right, width < 450 ? 4 : 8);
  const y = axis(sweep.frames.flatMap((frame) => frame.y.flat()), bottom, top, 5);
  const centred = { "text-anchor": "middle" };
  chart.setAttribute("viewBox", `0 0 ${width} ${bottom + 44}`);
  chart.replaceChildren(
    ...y.ticks.flatMap((tick) => [
      shape("path", { d: `M${left},${y.at(tick)}H${right}`, stroke: "#e4e8ec" }),
      shape("text", { x: left - 6, y: y.at(tick) + 4, "text-anchor": "end" }, shown(tick)),
    ]),
    ...x.ticks.map((tick) => shape("text", { x: x.at(tick), y: bottom + 17, ...centred }, shown(tick))),
    shape("path", { d: `M${left},${top}V${bottom}H${right}`, stroke: "#59636e", fill: "none" }),
    shape("text", { x: (left + right) / 2, y: bottom + 37, ...centred }, sweep.x_label),
    shape("text", { transform: `translate(12,${(top + bottom) / 2}) rotate(-90)`, ...centred }, sweep.y_label),
  );
  return { x, y };
}

function slider(sweep) {
  const last = sweep.frames.length - 1;
  const input = element("input", { type: "range", min: 0, max: last, value: sweep.start ?? 0 });
  const [least, most] = [0, last].map((k) => element("span", { className: "end" }, sweep.frames[k].value));
  const readouts = element("p", { className: "readouts" });
  const output = element("output");
  const chart = shape("svg", { role: "img" });
  const curves = sweep.series.map(({ colour }) =>
    shape("path", { class: "curve", stroke: colour, fill: "none", "stroke-width": 1.8, "stroke-linejoin": "round" }),
  );
  const legend = sweep.series.map(({ label, colour }) => {
    const swatch = element("i");
    swatch.style.backgroundColor = colour;
    return element("span", {}, swatch, label);
  });
  let axes;

  const step = () => {
    const frame = sweep.frames[input.value];
    output.value = `${sweep.name} = ${frame.value}`;
    readouts.replaceChildren(
      ...(frame.readouts ?? []).map(([label, text]) => element("span", {}, `${label} `, element("strong", {}, text))),
    );
    input.setAttribute("aria-valuetext", output.value);
    chart.setAttribute("aria-label", `${sweep.y_label} against ${sweep.x_label}, at ${output.value}`);
    frame.y.forEach((values, index) => {
      const points = values.map((value, k) => {
        if (!Number.isFinite(value)) return "";
        const pen = Number.isFinite(values[k - 1]) ? "L" : "M";
        return `${pen}${axes.x.at(sweep.x[k]).toFixed(1)},${axes.y.at(value).toFixed(1)}`;
      });
      curves[index].setAttribute("d", points.join(""));
    });
  };
  const draw = (width) => {
    axes = drawAxes(chart, sweep, Math.max(width, 240));
    chart.append(...curves);
    step();
  };

  input.setAttribute("aria-label", `Step through ${sweep.name}`);
  input.addEventListener("input", step);
  const panel = element("div", { className: "slider" },
    element("div", { className: "control" }, output, least, input, most), chart, element("div", { className: "legend" }, ...legend), readouts);
  draw(700);
  new ResizeObserver(([entry]) => draw(entry.contentRect.width)).observe(panel);
  return panel;
}
