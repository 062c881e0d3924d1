// Past runs, each with a link to its report.

import { get, listen } from "./api.js";
import { byId, element, levelled, redraw } from "./dom.js";
import { figure, moduleLabel, span } from "./format.js";
import { view } from "./view.js";

const FIRST_RUNS = 8;
const MOST_RUNS = 499;
let shown = FIRST_RUNS;
let listedAt;

function row({ id, test, started, module, verdict, mppt_efficiency_percent, summary }) {
  const when = new Date(started).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  const isRunning = view.isActive && id === view.status.run;
  const href = `api/runs/${encodeURIComponent(id)}/report`;
  const link = element("a", { href, target: "_blank", rel: "noopener", ariaLabel: `Open the report of ${when}` }, "Open");
  const isPoor = summary.fidelity === "poor" && summary.outcome !== "tripped";
  const outcome = isRunning ? "running" : (verdict ?? (isPoor ? "invalid" : summary.outcome));
  const cells = [
    when,
    test ?? "Run",
    moduleLabel(module),
    isRunning ? "" : span(summary.duration_s),
    isRunning ? "" : figure(mppt_efficiency_percent, 2, "%"),
    levelled(element("span", { title: summary.cause }, outcome), outcome),
    link,
  ];
  return element("tr", {}, ...cells.map((content) => element("td", {}, content)));
}

async function list() {
  const asked = listedAt;
  const runs = await get(`runs?limit=${shown + 1}`).catch(() => null);
  if (!runs || asked !== listedAt) return;
  const none = element("tr", {}, element("td", { colSpan: 7 }, "There are none yet."));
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
