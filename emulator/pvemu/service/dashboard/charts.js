// The two charts. Only numbers go into them, since plotly reads markup in text.

import { listen } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { amount } from "./format.js";
import { samples } from "./history.js";
import { view } from "./view.js";

const TRAIL_POINTS = 24;
const STRIP_PERIOD_MS = 900;
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const [BLUE, GREEN, ORANGE, RED, GREY, INK, SOFT] = ["blue", "green", "orange", "red", "grey", "ink", "soft"].map(colour);
const FONT = { family: style.fontFamily, size: 12, color: SOFT };

const sizes = new Map();
const drawn = new Map();
const waiting = new Map();
const turns = new Map();
let trail = [];
let reach = {};
let stripDueMs = 0;

const line = (x, y, color, more) => ({ x, y, mode: "lines", line: { color, width: 2.2 }, ...more });
const dots = (x, y, marker, more) => ({ x, y, mode: "markers", marker, cliponaxis: false, ...more });
const axis = (text, range, more) => ({ title: { text, standoff: 6 }, range, ticklabelstandoff: 4, gridcolor: "#e8ecf1", zerolinecolor: "#b9c2cc", ...more });

/** In turn, or a frame that plotly has put off could land on top of a newer drawing. */
function draw(id, traces, axes) {
  const isWaiting = waiting.has(id);
  waiting.set(id, [traces, axes]);
  if (isWaiting) return;
  const drawLatest = () => {
    const latest = waiting.get(id);
    waiting.delete(id);
    return drawNow(id, ...latest);
  };
  turns.set(id, Promise.resolve(turns.get(id)).then(drawLatest, drawLatest));
}

function drawNow(id, traces, axes) {
  const layout = { ...sizes.get(id), ...axes, font: FONT, showlegend: false, margin: { l: 62, r: 64, t: 10, b: 42 } };
  if (!window.Plotly || !sizes.has(id)) return;
  const before = drawn.get(id);
  const now = { layout: JSON.stringify(layout), traces: traces.map((trace) => JSON.stringify(trace)) };
  drawn.set(id, now);
  if (now.layout !== before?.layout) return window.Plotly.react(id, traces, layout, { staticPlot: true });
  // Moving only the traces that changed costs a fraction of a redraw.
  const changed = [...traces.keys()].filter((n) => now.traces[n] !== before.traces[n]);
  if (!changed.length) return;
  const atOnce = { transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
  return window.Plotly.animate(id, { data: changed.map((n) => traces[n]), traces: changed }, atOnce);
}

/** The axes only grow while the array stays the same, so that a smaller curve looks smaller. */
function widen({ name, setup, curve }) {
  const key = JSON.stringify([name, setup.module, setup.series, setup.parallel, view.status.test]);
  if (reach.key !== key) [reach, trail] = [{ key, voc: 0, isc: 0, pmp: 0 }, []];
  for (const part of ["voc", "isc", "pmp"]) {
    if (curve[part] * 1.03 > reach[part]) reach[part] = curve[part] * (part === "voc" ? 1.05 : 1.12);
  }
}

function drawCurve({ channel, status }) {
  const { volts, amps, vmp, imp, pmp } = channel.curve;
  widen(channel);
  if (channel.power_w === null) trail = [];
  else if (trail.at(-1)?.timeS !== status.time_s) {
    trail = [...trail.slice(-TRAIL_POINTS), { timeS: status.time_s, v: channel.voltage_v, i: channel.current_a }];
  }
  const now = trail.slice(-1);
  const onPower = { yaxis: "y2" };
  const maximum = { symbol: "diamond-open", size: 15, color: INK, line: { width: 1.8 } };
  const point = { size: 11, color: RED, line: { color: "#fff", width: 1.5 } };
  const fading = { size: 6, color: RED, opacity: trail.map((_, n) => (0.5 * (n + 1)) / trail.length), line: { width: 0 } };
  draw(
    "curve-chart",
    [
      line(volts, amps, BLUE, { fill: "tozeroy", fillcolor: `${BLUE}12` }),
      line(volts, volts.map((v, n) => v * amps[n]), GREEN, onPower),
      dots(trail.map(({ v }) => v), trail.map(({ i }) => i), fading),
      dots([vmp], [imp], maximum),
      dots([vmp], [pmp], maximum, onPower),
      dots(now.map(({ v }) => v), now.map(({ i }) => i), point),
      dots(now.map(({ v }) => v), now.map(({ v, i }) => v * i), point, onPower),
    ],
    {
      xaxis: axis("Voltage, V", [0, reach.voc || 1]),
      yaxis: axis("Current, A", [0, reach.isc || 1], { color: BLUE }),
      // A taller axis keeps the peak of power clear of the knee of current.
      yaxis2: axis("Power, W", [0, 1.25 * reach.pmp || 1], { overlaying: "y", side: "right", showgrid: false, tickmode: "auto", color: "#007a59" }),
    },
  );
  const preview = channel.setup.light === "sensor" ? "Preview in full sun: " : "Preview: ";
  setText("curve-note", `${channel.power_w === null ? preview : ""}${amount(pmp, "W")} at ${amount(vmp, "V")}`);
}

function drawStrips({ index }) {
  const times = samples.map((sample) => sample.time_s);
  const [sun, power, available] = ["irradiance", "power_w", "available_power_w"].map((name) =>
    samples.map((sample) => sample[name][index]),
  );
  // The axes move in steps, so that they seldom need redrawing.
  const startS = 10 * Math.floor((times[0] ?? 0) / 10);
  const endS = Math.max(10 * Math.ceil((times.at(-1) ?? 0) / 10), startS + 20);
  const top = (values, otherwise) => 1.1 ** Math.ceil(Math.log(Math.max(0, ...values)) / Math.log(1.1) + 0.5) || otherwise;
  draw(
    "strip-chart",
    [
      line(times, sun, ORANGE, { yaxis: "y2", fill: "tozeroy", fillcolor: `${ORANGE}22` }),
      line(times, available, GREY, { line: { color: `${GREY}88`, width: 5 } }),
      line(times, power, GREEN),
    ],
    {
      xaxis: axis("Run time, s", [startS, endS], { zeroline: false }),
      yaxis: axis("W", [0, top(available, reach.pmp || 1)], { domain: [0, 0.58] }),
      yaxis2: axis("W/m²", [0, top(sun, 1100)], { domain: [0.67, 1] }),
    },
  );
}

function drawAll() {
  if (!view.status) return;
  drawCurve(view);
  if (performance.now() < stripDueMs) return;
  stripDueMs = performance.now() + STRIP_PERIOD_MS;
  drawStrips(view);
}

const observer = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) sizes.set(target.id, { width: contentRect.width, height: contentRect.height });
  stripDueMs = 0;
  drawAll();
});
for (const id of ["curve-chart", "strip-chart"]) observer.observe(byId(id));
listen("view", drawAll);
// Loaded last, because it is large and the stop must work meanwhile.
document.head.append(element("script", { src: "dashboard/plotly.min.js", onload: drawAll }));
