// Describing the device, and running a test with its length shown beforehand.

import { change, hasToken, listen, post } from "./api.js";
import { refuseUntakenValues } from "./array.js";
import { offerChoices } from "./choices.js";
import { byId, liveField, namedValues, setText, update } from "./dom.js";
import { span } from "./format.js";
import { plainly } from "./wording.js";

const deviceFields = ["device", "serial_number", "operator", "device_period"].map((key) => [
  key,
  liveField(key.replace("_", "-"), (text) => change("device", { [key]: text.trim() || (key === "device_period" ? null : "") })),
]);
const showCapacitance = liveField("device-capacitance", (text) =>
  change("device", { device_capacitance: text.trim().replace(/\d$/, "$&uF") || null }),
);
const showGridFrequency = liveField("grid-frequency", (grid_frequency) => change("device", { grid_frequency }));
let plannedFor;
let unansweredHolds = 0;

function request() {
  const limits = { min_efficiency: byId("min-efficiency").value ? byId("min-efficiency").valueAsNumber : undefined };
  const options = { quick: byId("quick").checked, ...namedValues(byId("test-options")), limits };
  return { name: byId("test").value, options, curve: byId("test-curve").value, virtual_time: byId("virtual-time").checked };
}

function showOptionsOfTest() {
  for (const label of document.querySelectorAll("[data-test]")) update(label, { hidden: label.dataset.test !== byId("test").value });
}

async function runTest() {
  const isStarted = await change("tests", () => refuseUntakenValues() ?? request());
  if (isStarted) scrollTo(0, 0);
}

async function showPlan({ channels, holds_mpp }) {
  const arrays = channels.map(({ setup }) => [setup.module_values, setup.series, setup.parallel]);
  const key = JSON.stringify([request(), arrays, holds_mpp]);
  if (key === plannedFor) return;
  plannedFor = key;
  const [length, notes, refusal] = await post("tests/plan", request()).then(
    (plan) => [`${plan.steps} step${plan.steps > 1 ? "s" : ""}, ${span(plan.duration_s)} long`, plan.notes.join(" "), plan.refusals.join(" ")],
    (error) => ["", "", error.message],
  );
  if (key !== plannedFor) return;
  setText("plan", length);
  setText("plan-refusal", plainly(refusal));
  setText("plan-notes", plainly(notes));
}

byId("holds-mpp").addEventListener("change", async ({ target }) => {
  unansweredHolds += 1;
  await change("device", { holds_mpp: target.checked });
  unansweredHolds -= 1;
});
offerChoices("test", "tests", { onLoad: showOptionsOfTest });
byId("test").addEventListener("change", showOptionsOfTest);
byId("run-test").addEventListener("click", runTest);

listen("view", ({ status }) => {
  update("virtual-choice", { hidden: !status.channels.every(({ supply }) => supply.simulated) });
  for (const [key, show] of deviceFields) show(status[key]);
  showCapacitance(status.device_capacitance && Number((1e6 * status.device_capacitance).toPrecision(6)));
  showGridFrequency(status.grid_frequency);
  for (const id of ["holds-mpp", "test-curve"]) update(id, { disabled: status.channels.some(({ setup }) => setup.covered) });
  if (!unansweredHolds) update("holds-mpp", { checked: status.holds_mpp });
  if (hasToken() && byId("test").value) showPlan(status);
});
