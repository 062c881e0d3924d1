// Running a test, with its length shown beforehand.

import { change, hasToken, listen, post } from "./api.js";
import { offerChoices } from "./choices.js";
import { byId, setText, update } from "./dom.js";
import { plainly, span } from "./format.js";

const isStatic = () => byId("test").value === "static";
let plannedFor;

function request() {
  const number = (id) => (byId(id).value ? byId(id).valueAsNumber : undefined);
  const options = {
    quick: byId("quick").checked,
    dc_power: number("dc-power"),
    mpp_voltage: number("mpp-voltage"),
    ...(isStatic() && { min_mpp_voltage: number("min-mpp-voltage"), max_mpp_voltage: number("max-mpp-voltage") }),
    limits: { min_efficiency: number("min-efficiency") },
  };
  return { name: byId("test").value, options, virtual_time: byId("virtual-time").checked };
}

async function showPlan(channels) {
  const arrays = channels.map(({ setup }) => [setup.module, setup.series, setup.parallel]);
  const key = JSON.stringify([request(), arrays]);
  if (key === plannedFor) return;
  plannedFor = key;
  const [length, notes, refusal] = await post("tests/plan", request()).then(
    (plan) => [`${plan.steps} steps, ${span(plan.duration_s)} long`, plan.notes.join(" "), plan.refusals.join(" ")],
    (error) => ["", "", error.message],
  );
  if (key !== plannedFor) return;
  setText("plan", length);
  setText("plan-refusal", plainly(refusal));
  setText("plan-notes", plainly(notes));
}

offerChoices("test", "tests");
byId("run-test").addEventListener("click", () => change("tests", request()));

listen("view", ({ status }) => {
  update("virtual-choice", { hidden: !status.channels.every(({ supply }) => supply.simulated) });
  update("mpp-range", { hidden: !isStatic() });
  if (hasToken() && byId("test").value) showPlan(status.channels);
});
