// Past runs, each with links to its report and CSV files.

import { get, listen } from "./api.js";
import { byId, element, levelled, redraw, tableRow } from "./dom.js";
import { figure, moduleLabel, span } from "./format.js";
import { view } from "./view.js";

const FIRST_RUNS = 8;
const MOST_RUNS = 499;
const LONG_RUN_S = 600; // beyond it, every reading may not fit a spreadsheet
let shown = FIRST_RUNS;
let listedAt;

/** Links to a run's report and its CSV files. */
export function fileLinks(id, lengthS, ofWhat = "") {
  const link = (text, path, more) => element("a", { href: `api/runs/${encodeURIComponent(id)}/${path}`, ariaLabel: text + ofWhat, ...more }, text);
  const links = [link("Report", "report", { target: "_blank", rel: "noopener" }), link("Scores CSV", "report.csv", { download: "" })];
  const everySecond = lengthS > LONG_RUN_S ? [link("1 Hz CSV", "ticks.csv?every=1", { download: "" })] : [];
  return [...links, link("Readings CSV", "ticks.csv", { download: "" }), ...everySecond];
}

function row({ id, test, started, device, module, verdict, mppt_efficiency_percent, summary }) {
  const when = new Date(started).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  const isRunning = view.isActive && id === view.status.run;
  const isPoor = summary.fidelity === "poor" && summary.outcome !== "tripped";
  const outcome = isRunning ? "running" : (verdict ?? (isPoor ? "invalid" : summary.outcome));
  return tableRow([
    when,
    test ?? (summary.simulated ? "Simulated run" : "Run"),
    device,
    moduleLabel(module),
    isRunning ? "" : span(summary.duration_s),
    isRunning ? "" : levelled(element("span", {}, figure(mppt_efficiency_percent, 2, "%")), outcome === "invalid" && mppt_efficiency_percent !== null ? "untrusted" : ""),
    levelled(element("span", { title: summary.cause }, outcome), outcome),
    element("span", { className: "links" }, ...fileLinks(id, summary.duration_s, ` of ${when}`)),
  ]);
}

async function list() {
  const asked = listedAt;
  const runs = await get(`runs?limit=${shown + 1}`).catch(() => null);
  if (!runs || asked !== listedAt) return;
  const none = element("tr", {}, element("td", { colSpan: 8 }, "There are none yet."));
  redraw(byId("runs"), [runs, shown, asked], () => (runs.length ? runs.slice(0, shown).map(row) : [none]));
  byId("more-runs").hidden = runs.length <= shown || shown === MOST_RUNS;
}

byId("more-runs").addEventListener("click", () => {
  shown = Math.min(4 * shown, MOST_RUNS);
  list();
});
window.addEventListener("focus", list);

listen("view", ({ status, isActive }) => {
  const moment = `${status.run} ${isActive}`;
  if (moment === listedAt) return;
  listedAt = moment;
  list();
});
