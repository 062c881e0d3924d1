// The score, how far it can be trusted, the device's behaviour, and a test's verdict.

import { change, hasToken, listen } from "./api.js";
import { byId, levelled, redraw, setText, showFacts, update } from "./dom.js";
import { amount, capitalised, figure, span } from "./format.js";
import { fileLinks } from "./runs.js";
import { plainly } from "./wording.js";

const FIDELITIES = {
  good: "Good: the score can be trusted.",
  fair: "Fair: the score can be trusted within its ±.",
  poor: "Poor: do not trust the score. The emulator may have caused it.",
};

function showResult({ result, run, time_s }) {
  update("result", { hidden: !result });
  update("tiles", { hidden: Boolean(result) });
  if (!result) return;
  const percent = result.mppt_efficiency_percent;
  const hasScore = percent !== null && result.verdict !== "invalid";
  levelled(byId("result"), result.verdict);
  setText("verdict", capitalised(result.verdict) + (hasScore ? `: ${figure(percent, 2, "%")}` : ""));
  setText("result-title", `${result.title}${hasScore ? ", MPPT efficiency" : ""}`);
  setText("result-reason", plainly([result.reason, ...result.missed_limits].join(" ")));
  update("result-why", { hidden: !result.doubts.length });
  redraw(byId("result-links"), run, () => fileLinks(run, time_s));
}

function showEfficiency({ status, isActive, isTesting }, score) {
  const percent = isTesting ? null : score?.mppt_efficiency_percent;
  const isPoor = score?.fidelity === "poor";
  const isWithheld = !isTesting && percent === null && score.available_energy_wh > 0;
  levelled(setText("efficiency", isWithheld ? "No score" : figure(percent, 2, "%")), isPoor && percent !== null ? "untrusted" : "");
  const doubt = percent == null || score.uncertainty_points == null ? "" : `± ${figure(score.uncertainty_points, 2)}, `;
  const when = status.since_reset ? `${span(score.duration_s)} since reset` : `${amount(score?.energy_wh, "Wh")} ${isActive ? "so far" : "last run"}`;
  const limit = score?.limited_power_w && `device limits to ${amount(score.limited_power_w, "W")}`;
  const detail = isPoor && percent != null ? "do not trust this figure" : limit || doubt + when;
  setText("energy", isTesting ? "comes with the verdict" : score ? detail : "");
  update("reset-score", { hidden: status.state !== "running" || isTesting || !hasToken() });
}

function showTracker(device) {
  const seconds = (value) => (value < 1 ? `${Number((1000 * value).toPrecision(2))} ms` : `${Number(value.toPrecision(2))} s`);
  const step = device?.step_v ? `steps of ${Number(device.step_v.toPrecision(2))} V` : "between steps";
  const sweeps = device?.sweeps ? `, ${device.sweeps} sweep${device.sweeps > 1 ? "s" : ""}` : "";
  let [main, detail] = ["–", ""];
  if (device?.period_s) [main, detail] = [seconds(device.period_s), (device.is_period_stated ? "as stated" : step) + sweeps];
  else if (device?.no_tracking) [main, detail] = ["None", `no tracking${sweeps}`];
  else if (device?.shortest_visible_period_s) [main, detail] = ["Not seen", `too fast, small or rare${sweeps}`];
  setText("tracker-period", main);
  setText("tracker-step", detail);
}

function showQuality({ status, channel }, score) {
  const fidelity = status.test ? null : score?.fidelity;
  const isGraded = Boolean(fidelity) && fidelity !== "unknown";
  const doubts = status.result?.doubts ?? (fidelity && score.ticks ? score.doubts : []);
  levelled(setText("fidelity", isGraded ? capitalised(fidelity) : "–"), fidelity);
  setText("distance", isGraded ? `${figure(score.rms_distance_percent, 2, "%")} off the curve` : "");
  update("why", { hidden: !doubts.length });
  const whole = status.test ? null : (status.since_reset ?? status.summary);
  const ungraded = status.test ? "Each step of a test has its own, beside its result." : doubts.length ? "No score" : "Shown during a run.";
  showFacts("quality-facts", [
    ["Faults", whole && channel.faults_text, "alarm"],
    ["Fidelity", isGraded ? FIDELITIES[fidelity] : ungraded, fidelity],
    ["Why", doubts.map(plainly)],
    ["Parts of the ±", whole && score.mppt_efficiency_percent !== null && channel.uncertainty_text],
    ["Ripple", plainly(whole?.ripple_note ?? "")],
    ["Measured", status.result?.observations ?? score?.observations],
    ["Conversion", whole?.conversion_efficiency_percent && figure(whole.conversion_efficiency_percent, 2, "%")],
  ]);
  setText("uncertainty-note", status.uncertainty_note);
}

byId("reset-score").addEventListener("click", () => change("reset-score"));

listen("figures", (view) => {
  const { summary, since_reset } = view.status;
  const score = (since_reset ?? summary)?.channels[view.index];
  showResult(view.status);
  showEfficiency(view, score);
  showTracker(score?.device_behaviour);
  showQuality(view, score);
});
