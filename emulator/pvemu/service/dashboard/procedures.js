// Running a test, with its length shown beforehand.

import { change, hasToken, listen, post } from "./api.js";
import { offerChoices } from "./choices.js";
import { byId, setText } from "./dom.js";
import { span } from "./format.js";

let plannedFor;

function request() {
  const number = (id) => (byId(id).value ? byId(id).valueAsNumber : undefined);
  const options = {
    quick: byId("quick").checked,
    dc_power: number("dc-power"),
    mpp_voltage: number("mpp-voltage"),
    limits: { min_efficiency: number("min-efficiency") },
  };
  return { name: byId("test").value, options, virtual_time: byId("virtual-time").checked };
}

async function showPlan(channels) {
  const arrays = channels.map(({ setup }) => [setup.module, setup.series, setup.parallel]);
  const key = JSON.stringify([request(), arrays]);
  if (key === plannedFor) return;
  plannedFor = key;
  const [length, notes] = await post("tests/plan", request()).then(
    (plan) => [`${plan.steps} steps, ${span(plan.duration_s)} long`, plan.notes.join(" ")],
    (error) => ["", error.message],
  );
  if (key !== plannedFor) return;
  setText("plan", length);
  setText("plan-notes", notes);
}

offerChoices("test", "tests");
byId("test-form").addEventListener("submit", (event) => {
  event.preventDefault();
  change("tests", request());
});

listen("view", ({ status }) => {
  byId("virtual-choice").hidden = !status.channels.every(({ supply }) => supply.simulated);
  if (hasToken() && byId("test").value) showPlan(status.channels);
});
