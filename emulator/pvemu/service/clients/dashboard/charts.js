// The two charts.

import { listen } from "./api.js";
import { pace, setText } from "./dom.js";
import { amount } from "./format.js";
import { samples } from "./history.js";
import { axis, colour, Plot } from "./plot.js";
import { view } from "./view.js";

const TRAIL_S = 6;
const UNITS = { voc: "V", isc: "A", vmp: "V", imp: "A", pmp: "W" };
const BLUE = colour("blue");
const DIAMOND = "m0-9l9 9l-9 9l-9-9z";
const disc = (radius) => `m${-radius} 0a${radius} ${radius} 0 1 0 0-.01z`;

let trail = [];
let reach = {};
let sizings = 0;
const areStripsDue = pace(900);

/** The axes only grow while the array stays the same, so that a smaller curve looks smaller. */
function widen({ name, setup, curve }) {
  const key = JSON.stringify([name, setup.module_values, setup.series, setup.parallel, view.status.step && view.status.run]);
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
    trail = trail.filter(({ at }) => at > status.at - TRAIL_S);
    trail.push({ at: status.at, timeS: status.time_s, v: channel.voltage_v, i: channel.current_a });
  }
  const preview = channel.setup.light === "sensor" ? "Preview in full sun" : pmp > 0 ? "Preview" : "Preview: it is dark";
  const note = channel.power_w === null ? preview : pmp > 0 ? "" : "It is dark";
  setText("curve-note", [channel.setup.covered && "Covered module", note].filter(Boolean).join(". "));
  for (const [name, unit] of Object.entries(UNITS)) setText(`curve-${name}`, amount(channel.curve[name], unit));
  const axes = {
    xaxis: axis("Voltage, V", [0, reach.voc || 1]),
    yaxis: axis("Current, A", [0, reach.isc || 1], { color: BLUE }),
    // A taller axis keeps the peak of power clear of the knee of current.
    yaxis2: axis("Power, W", [0, 1.25 * reach.pmp || 1], { overlaying: "y", side: "right", showgrid: false, tickmode: "auto", color: "#007a59" }),
  };
  if (!curves.setAxes(axes)) return;
  const onPower = (vs, is) => curves.place(vs, vs.map((v, n) => v * is[n]), "yaxis2");
  const [trailVolts, trailAmps] = [trail.map(({ v }) => v), trail.map(({ i }) => i)];
  const steps = curves.place(trailVolts, trailAmps);
  curves.line("current-curve", curves.place(volts, amps));
  curves.line("power-curve", onPower(volts, amps));
  curves.marks("trail", steps, disc(3));
  curves.marks("current-maximum", curves.place([vmp], [imp]), DIAMOND);
  curves.marks("power-maximum", onPower([vmp], [imp]), DIAMOND);
  curves.marks("current-point", steps.slice(-1), disc(5.5));
  curves.marks("power-point", onPower(trailVolts, trailAmps).slice(-1), disc(5.5));
}

function drawStrips({ index }) {
  const times = samples.map((sample) => sample.time_s);
  const [sun, power, available] = ["irradiance", "power_w", "available_power_w"].map((name) =>
    samples.map((sample) => sample[name][index]),
  );
  // The axes move in steps, so that they seldom need redrawing.
  const startS = 10 * Math.floor((times[0] ?? 0) / 10);
  const endS = Math.max(10 * Math.ceil((times.at(-1) ?? 0) / 10), startS + 30);
  const top = (values, otherwise) => 1.1 ** Math.ceil(Math.log(Math.max(0, ...values)) / Math.log(1.1) + 0.5) || otherwise;
  const axes = {
    xaxis: axis("Run time, s", [startS, endS], { zeroline: false }),
    yaxis: axis("W", [0, top([...available, ...power], reach.pmp || 1)], { domain: [0, 0.58] }),
    yaxis2: axis("W/m²", [0, top(sun, 1100)], { domain: [0.67, 1], nticks: 3 }),
  };
  if (!strips.setAxes(axes)) return;
  strips.line("sun-strip", strips.place(times, sun, "yaxis2"));
  strips.line("available-strip", strips.place(times, available));
  strips.line("power-strip", strips.place(times, power));
}

function drawAll() {
  if (!view.status) return;
  drawCurve(view);
  if (areStripsDue([view.index, sizings, view.isActive || samples.length])) drawStrips(view);
}

function drawAnew() {
  sizings += 1;
  drawAll();
}

const curves = new Plot("curve-chart", drawAnew);
const strips = new Plot("strip-chart", drawAnew);
listen("view", drawAll);
