// A chart: plotly draws the axes, which seldom change, and the data lie over them as plain paths.
// Moving those costs a small part of a redraw, and the browser may share its processors with the loop.

import { byId, element } from "./dom.js";

const MARGIN = { l: 62, r: 64, t: 10, b: 42, autoexpand: false };
const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const FONT = { family: style.fontFamily, size: 12, color: colour("soft") };

// Loaded last, because it is large and the stop must work meanwhile.
const loaded = new Promise((onload) => document.head.append(element("script", { src: "dashboard/plotly.min.js", onload })));

/** Give it only numbers and fixed titles, since plotly reads markup in text. */
export const axis = (text, range, more) => ({
  title: { text, standoff: 6 }, range, ticklabelstandoff: 4, gridcolor: "#e8ecf1", zerolinecolor: "#b9c2cc", ...more,
});

export class Plot {
  #frame; #paths; #size; #axes; #drawn;

  /** `onReady` is called whenever everything needs drawing anew. */
  constructor(id, onReady) {
    this.#frame = byId(id).querySelector(".axes");
    this.#paths = new Map([...byId(id).querySelectorAll("path")].map((path) => [path.id, path]));
    const observer = new ResizeObserver(([{ contentRect: { width, height } }]) => {
      if (!width) return; // it is hidden
      this.#size = { width: Math.floor(width), height: Math.floor(height) }; // as plotly takes whole pixels
      onReady();
    });
    loaded.then(() => observer.observe(byId(id)));
  }

  /** Lay out `xaxis`, `yaxis` and `yaxis2`. False while nothing can be drawn yet. */
  setAxes(axes) {
    if (!this.#size) return false;
    const layout = { ...this.#size, ...axes, font: FONT, showlegend: false, margin: MARGIN };
    const key = JSON.stringify(layout);
    this.#axes = axes;
    if (key !== this.#drawn) window.Plotly.react(this.#frame, [{ x: [], y: [] }, { x: [], y: [], yaxis: "y2" }], JSON.parse(key), { staticPlot: true });
    this.#drawn = key;
    return true;
  }

  /** Points in pixels, as "x y". A missing value gives null. */
  place(xs, ys, onAxis = "yaxis") {
    const [width, height] = [this.#size.width - MARGIN.l - MARGIN.r, this.#size.height - MARGIN.t - MARGIN.b];
    const share = (value, { range: [low, high], domain: [from, to] = [0, 1] }) => from + ((to - from) * (value - low)) / (high - low);
    return xs.map((x, n) => {
      if (ys[n] === null) return null;
      const [across, up] = [share(x, this.#axes.xaxis), share(ys[n], this.#axes[onAxis])];
      return `${(MARGIN.l + width * across).toFixed(2)} ${(MARGIN.t + height * (1 - up)).toFixed(2)}`;
    });
  }

  line(id, points) {
    this.#draw(id, points.map((point, n) => (point ? `${points[n - 1] ? "L" : "M"}${point}` : "")));
  }

  /** `shape` is a path, relative to each point. */
  marks(id, points, shape) {
    this.#draw(id, points.map((point) => `M${point}${shape}`));
  }

  #draw(id, parts) {
    const [path, outline] = [this.#paths.get(id), parts.join("")];
    if (path.getAttribute("d") !== outline) path.setAttribute("d", outline);
  }
}
