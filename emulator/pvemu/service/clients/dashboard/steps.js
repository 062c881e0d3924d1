// A test's steps, each with its score on a common scale. A finished test takes the place of both charts.

import { listen } from "./api.js";
import { byId, element, levelled, redraw, setText, tableRow, update } from "./dom.js";
import { view } from "./view.js";

let wantsCurves = false;
let shownFor;

/** The scale's ends, in whole percent. */
function scale(scored) {
  const ends = scored.flatMap(({ mppt_efficiency_percent: score, uncertainty_points: points }) => [score - points, score]);
  return [Math.max(Math.floor(Math.min(99, ...ends)), 0), Math.ceil(Math.max(100, ...ends))];
}

function scoreMark({ mppt_efficiency_percent: score, uncertainty_points: points, status }, [from, to]) {
  const mark = levelled(element("div", { className: "score-mark" }), status);
  for (const [name, value] of Object.entries({ low: score - points, score, high: score + points })) {
    mark.style.setProperty(`--${name}`, `${Math.min(Math.max((100 * (value - from)) / (to - from), 0), 100)}%`);
  }
  return mark;
}

function drawSteps(steps) {
  const scored = steps.filter((step) => step.mppt_efficiency_percent !== null);
  const ends = scale(scored);
  const labels = scored.length ? [ends[0], "MPPT, %", ends[1]] : [];
  byId("steps-scale").replaceChildren(element("div", {}, ...labels.map((text) => element("span", {}, text))));
  return steps.map((step) => {
    const title = step.uncertainty_text && `Parts of the ±, in percentage points: ${step.uncertainty_text}`;
    return tableRow([
      `${step.number}. ${step.title}`,
      scored.includes(step) ? scoreMark(step, ends) : "",
      element("span", { title }, step.finding),
      levelled(element("span", {}, step.status), step.status),
    ]);
  });
}

function show() {
  const { status, channel, isTesting } = view;
  const setup = JSON.stringify(channel.setup);
  // Someone who changes the array or the weather after a test wants to see its curve.
  if (shownFor?.run !== status.run || isTesting) wantsCurves = false;
  else if (shownFor.name === channel.name && shownFor.setup !== setup) wantsCurves = true;
  shownFor = { run: status.run, name: channel.name, setup };
  const hasSteps = status.steps.length > 0;
  const isMainChart = hasSteps && !isTesting && !wantsCurves;
  update("curve-card", { hidden: isMainChart });
  update("steps-card", { hidden: !(isMainChart || (hasSteps && isTesting)) });
  update("strip-card", { hidden: isMainChart || (hasSteps && isTesting) });
  update("show-curves", { hidden: isTesting });
  update("show-steps", { hidden: !hasSteps || isTesting });
  setText("steps-note", status.simulated ? "Simulated" : "");
  const rowsBefore = byId("steps").rows.length;
  const range = status.result?.operating_range ?? [];
  const rangeRows = () => range.map(([name, value]) => tableRow([name, "", value, ""]));
  redraw(byId("steps"), [status.steps, range], () => [...drawSteps(status.steps), ...rangeRows()]);
  const list = byId("steps").closest(".scroll");
  if (rowsBefore !== byId("steps").rows.length) list.scrollTop = isTesting ? list.scrollHeight : 0;
}

for (const [id, wanted] of [["show-curves", true], ["show-steps", false]]) {
  byId(id).addEventListener("click", () => {
    wantsCurves = wanted;
    show();
  });
}
listen("view", show);
