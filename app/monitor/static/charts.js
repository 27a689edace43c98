// The charts. None of a user's text is passed to plotly, which would read it as markup.

import { byId, whole } from "./common.js";

const COLOUR = { mean: "#00466f", range: "#74b3dd", rule: "#566370", alarm: "#c74b00", knee: "#007a5a", predicted: "#9c4f82", ink: "#17212b" };
const PREDICTIONS = { basquin_manson: "Basquin-Manson", morrow: "Morrow", swt: "SWT" };
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false, showAxisDragHandles: false };
const GAP_BINS = 25;

const axis = (title, more) => ({
  title: { text: title, standoff: 6, font: { size: 12 } }, gridcolor: "#e9edf0", zeroline: false, fixedrange: true, automargin: true,
  exponentformat: "none", ...more,
});

function draw(id, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: COLOUR.ink };
  const margin = { l: 58, r: 8, t: 8, b: 36 };
  return Plotly.react(id, traces, { font, margin, showlegend: false, dragmode: false, ...layout }, CONFIG);
}

// A channel as its range in each bin, with its mean on top. Only a long gap breaks the line.
function channel(cycles, { low, mean, high }, { scale = 1, format = ".4f", yaxis = "y" } = {}) {
  const [line, range] = [{ x: [], y: [] }, { x: [], y: [] }];
  const filled = mean.filter((value) => value != null).length;
  const longGap = Math.max(GAP_BINS, (5 * mean.length) / filled);
  let previous = null;
  cycles.forEach((cycle, bin) => {
    if (mean[bin] == null) return;
    if (previous != null && bin - previous > longGap) {
      for (const trace of [line, range]) trace.x.push(null), trace.y.push(null);
    }
    previous = bin;
    line.x.push(cycle), line.y.push(mean[bin] * scale);
    const ends = [low[bin] ?? mean[bin], high[bin] ?? mean[bin]];
    for (const end of bin % 2 ? ends : ends.reverse()) range.x.push(cycle), range.y.push(end * scale);
  });
  const hovertemplate = `cycle %{x:,.0f}: %{y:${format}}<extra></extra>`;
  return [
    { ...range, yaxis, mode: "lines", hoverinfo: "skip", line: { color: COLOUR.range, width: 2, simplify: false } },
    { ...line, yaxis, mode: filled < 120 ? "lines+markers" : "lines", hovertemplate, line: { color: COLOUR.mean, width: 1.5 }, marker: { size: 4 } },
  ];
}

function extent(values, leastSpan, padding = 0.07) {
  const known = values.filter((value) => value != null);
  if (!known.length) return undefined;
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const spare = Math.max(0, leastSpan - (high - low)) / 2 + padding * Math.max(high - low, leastSpan);
  return [low - spare, high + spare];
}

const horizontal = (y, color, dash, yref = "y") => ({
  type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, layer: "below", line: { color, dash, width: 1.2 },
});
const band = (middle, half, yref) => ({
  type: "rect", xref: "paper", x0: 0, x1: 1, yref, y0: middle - half, y1: middle + half, layer: "below", fillcolor: "#007a5a1a", line: { width: 0 },
});
const label = (text, color, place) => ({ text, showarrow: false, font: { color, size: 11 }, bgcolor: "#ffffffd0", ...place });
const levelLabel = (text, y, color, yref = "y") => label(text, color, { xref: "paper", x: 0, xanchor: "left", yref, y });

function markers({ lives }) {
  const failure = lives.n_f ?? lives.mark;
  const found = [
    { cycle: lives.n_i, name: "Nᵢ", label: "N<sub>i</sub>", colour: COLOUR.knee, dash: "solid" },
    { cycle: lives.alarm, name: "Live alarm", label: "alarm", colour: COLOUR.alarm, dash: "dash", after: true },
    { cycle: failure, name: lives.mark == null ? "Failure" : "Failure, as marked", label: "N<sub>f</sub>", colour: COLOUR.ink, dash: "solid" },
  ];
  const predicted = Object.entries(PREDICTIONS).map(([key, name]) => (
    { cycle: lives.predicted[key], name: `Predicted, ${name}`, label: name, colour: COLOUR.predicted, dash: "dot" }
  ));
  return [...found, ...predicted].filter((marker) => marker.cycle > 0);
}

// The whole test, and those lives that are near enough not to squeeze it out of sight.
function wholeRange(view, log, lives = []) {
  const last = Math.max(view.now.saved_cycle, 10);
  const near = lives.map((marker) => marker.cycle).filter((cycle) => cycle < last * (log ? 1000 : 2.5));
  const end = Math.max(last, ...near);
  return log ? [1, end * 1.3] : [0, end * 1.03];
}

function showKey(view) {
  const entries = [
    { name: "Mean", colour: COLOUR.mean, dash: "solid" },
    { name: "Extremes", colour: COLOUR.range, dash: "solid" },
    { name: "Baseline", colour: COLOUR.rule, dash: "dash" },
    ...markers(view),
  ];
  byId("key").replaceChildren(...entries.map(({ name, cycle, colour, dash }) => {
    const [item, swatch] = [document.createElement("li"), document.createElement("i")];
    swatch.style.borderTop = `3px ${{ solid: "solid", dash: "dashed", dot: "dotted" }[dash]} ${colour}`;
    const far = cycle >= 1e10 ? cycle.toExponential(1) : cycle && whole(cycle);
    item.append(swatch, cycle ? `${name} ${far}` : name);
    return item;
  }));
}

function drawPotential(view, curves, zoom, xaxis, [first, last]) {
  const { lives, test } = view;
  const traces = channel(curves.cycle, curves.ratio, { format: ".5f" });
  const base = curves.baseline ?? { cycle: [Math.max(first, 1), last], ratio: [1, 1] };
  traces.push({ x: base.cycle, y: base.ratio, mode: "lines", hoverinfo: "skip", line: { color: COLOUR.rule, dash: "dash", width: 1.5 } });
  const range = zoom.y ?? extent(traces[0].y, 0.002) ?? [0.99, 1.01];
  const position = (cycle) => (zoom.log ? Math.log10(cycle) : cycle);
  const inView = markers(view).filter(({ cycle }) => first <= cycle && cycle <= last);
  const vertical = { yref: "paper", y0: 0, y1: 1 };
  const shapes = inView.map(({ cycle, colour, dash }) => (
    { type: "line", x0: cycle, x1: cycle, ...vertical, line: { color: colour, dash, width: dash === "dot" ? 1.5 : 2 } }
  ));
  // One label a row, from the top, so that close lives never overprint.
  const annotations = inView.map(({ cycle, colour, label: text, after }, row) => {
    const share = (position(cycle) - xaxis.range[0]) / (xaxis.range[1] - xaxis.range[0]);
    const width = (7 * text.replace(/<.*?>/g, "").length) / (byId("potential-chart").clientWidth - 70);
    const side = share < (after ? 1 - width : width) ? { xanchor: "left", xshift: 2 } : { xanchor: "right", xshift: -2 };
    return label(text, colour, { x: position(cycle), yref: "paper", y: 1, yanchor: "top", yshift: -17 * row, ...side });
  });
  if (lives.n_i_low != null && lives.n_i_high != null) {
    const x0 = Math.max(lives.n_i_low, 1);
    shapes.push({ type: "rect", x0, x1: lives.n_i_high, ...vertical, layer: "below", fillcolor: "#007a5a30", line: { width: 0 } });
  }
  if (test.failure_ratio > range[0] && test.failure_ratio < range[1]) {
    shapes.push(horizontal(test.failure_ratio, COLOUR.ink, "dashdot"));
    annotations.push(levelLabel("failure", test.failure_ratio, COLOUR.ink));
  }
  showKey(view);
  return draw("potential-chart", traces, {
    xaxis: { ...xaxis, fixedrange: false }, yaxis: axis("V / V₀", { range, fixedrange: false }),
    dragmode: matchMedia("(pointer: coarse)").matches && !zoom.x ? false : "zoom", hovermode: "x", shapes, annotations,
  });
}

const TWO_ROWS = [{ domain: [0.54, 1] }, { domain: [0, 0.46] }];

function drawLoad({ test }, curves, xaxis) {
  const tolerance = test.peak_tolerance_n / 1000;
  const layout = { xaxis: { ...xaxis, anchor: "y2" }, shapes: [], annotations: [] };
  const rows = [["load_max_n", "Max", "y", 1], ["load_min_n", "Min", "y2", 0]];
  const traces = rows.flatMap(([name, title, yaxis, side], row) => {
    const [target, limit] = [test[name] / 1000, test.load_limits_n[side] / 1000];
    const pair = channel(curves.cycle, curves[name], { scale: 0.001, format: ".3f", yaxis });
    const range = extent([...pair[0].y, limit, target - 2 * tolerance, target + 2 * tolerance], 0, 0.14);
    layout[row ? "yaxis2" : "yaxis"] = axis(`${title}, kN`, { range, ...TWO_ROWS[row] });
    layout.shapes.push(band(target, tolerance, yaxis), horizontal(target, COLOUR.knee, "dot", yaxis), horizontal(limit, COLOUR.alarm, "dash", yaxis));
    const right = { x: 1, xanchor: "right" };
    layout.annotations.push(
      { ...levelLabel("limit", limit, COLOUR.alarm, yaxis), ...right },
      { ...levelLabel("target", target + (side ? -tolerance : tolerance), COLOUR.knee, yaxis), ...right, yanchor: side ? "top" : "bottom" },
    );
    return pair;
  });
  return draw("load-chart", traces, layout);
}

function drawCurrent({ test }, curves, xaxis) {
  const traces = channel(curves.cycle, curves.current_a);
  const tolerance = test.current_tolerance_a;
  const range = extent([...traces[0].y, test.current_a - tolerance, test.current_a + tolerance], 0, 0.2);
  const layout = { xaxis, yaxis: axis("Current, A", { range }), shapes: [band(test.current_a, tolerance, "y")] };
  if (test.has_reference) {
    traces.push(...channel(curves.cycle, curves.reference_v, { scale: 1e6, format: ".2f", yaxis: "y2" }));
    layout.xaxis = { ...xaxis, anchor: "y2" };
    layout.yaxis = { ...layout.yaxis, ...TWO_ROWS[0] };
    layout.yaxis2 = axis("Ref., µV", TWO_ROWS[1]);
  }
  return draw("current-chart", traces, layout);
}

export function drawWaveform({ waveform }) {
  const trace = (values = [], scale, yaxis) => ({
    x: waveform.time_s ?? [], y: values.map((value) => value && value * scale), yaxis, mode: "lines",
    hoverinfo: "y", line: { color: COLOUR.mean, width: 1.5 },
  });
  const traces = [trace(waveform.load, 0.001, "y")];
  const layout = { xaxis: axis("Time, s"), yaxis: axis("Load, kN") };
  if (waveform.potential) {
    traces.push(trace(waveform.potential, 1e6, "y2"));
    layout.xaxis.anchor = "y2";
    layout.yaxis = { ...layout.yaxis, ...TWO_ROWS[0] };
    layout.yaxis2 = axis("Potential, µV", TWO_ROWS[1]);
  }
  return draw("waveform-chart", traces, layout);
}

function cycleAxis([first, last], log) {
  if (!log) return axis("Cycles", { type: "linear", range: [first, last], tickformat: last - first > last / 10 ? "~s" : ",d" });
  const range = [first, last].map((cycle) => Math.log10(Math.max(cycle, 1)));
  return axis("Cycles", { type: "log", range, tickformat: last > 2 * first ? "~s" : ",d", dtick: range[1] - range[0] > 2 ? 1 : undefined });
}

// The charts against cycles, as jobs, the most wanted first.
export function cycleCharts(view, curves, zoom) {
  const withLives = zoom.x ?? wholeRange(view, zoom.log, markers(view));
  const measured = zoom.x ?? wholeRange(view, zoom.log);
  const jobs = [
    () => drawPotential(view, curves, zoom, cycleAxis(withLives, zoom.log), withLives),
    () => drawLoad(view, curves, cycleAxis(measured, zoom.log)),
    () => drawCurrent(view, curves, cycleAxis(measured, zoom.log)),
  ];
  if (curves.crack_mm) {
    const layout = { xaxis: cycleAxis(withLives, zoom.log), yaxis: axis("Crack, mm") };
    jobs.push(() => draw("crack-chart", channel(curves.cycle, curves.crack_mm, { format: ".3f" }), layout));
  }
  return jobs;
}
