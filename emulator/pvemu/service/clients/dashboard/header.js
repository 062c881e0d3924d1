// The bar that is always in view: state, start, stop and whatever needs saying.

import { change, hasToken, keepToken, listen, stop } from "./api.js";
import { refuseUntakenValues } from "./array.js";
import { byId, setText, update } from "./dom.js";
import { capitalised, span } from "./format.js";
import { view } from "./view.js";
import { plainly } from "./wording.js";

const STATES = { off: "Output off", running: "Output on" };
let isConnected = null;

function alarm(status) {
  if (isConnected === false) {
    const since = status ? ` since ${new Date(status.at * 1000).toLocaleTimeString()}` : "";
    return `No connection to the service${since}. The figures are old, and the output may be on.`;
  }
  if (status?.output_problem) return `${status.output_problem} ${status.cause && status.state === "tripped" ? `Tripped: ${status.cause}` : ""}`;
  if (status?.restart_at) {
    const left = span(Math.max(status.restart_at - status.at, 0));
    return `Tripped: ${status.cause} THE OUTPUT GOES ON AGAIN IN ${left}. Stop cancels this.`;
  }
  if (status?.state === "tripped") return `Tripped: ${status.cause} Check the bench, then press Start.`;
  return view.isActive && !status.loop_answering ? "The control loop does not answer. The figures are old." : "";
}

function state(status) {
  if (!isConnected || !status) return isConnected === false ? ["lost", "Connection lost"] : ["", "Connecting"];
  if (view.isActive && !status.loop_answering) return ["lost", "No answer"];
  if (status.output_unconfirmed) return [status.output_problem ? "unknown" : "stopping", "Output unknown"];
  if (status.state === "running" && !status.output_on) return ["starting", "Running, output off"];
  return [status.state, STATES[status.state] ?? capitalised(status.state)];
}

function show() {
  const { status, isActive } = view;
  const isLive = Boolean(isConnected && status && (status.loop_answering || !isActive));
  const [kind, words] = state(status);
  const alarmText = plainly(alarm(status));
  document.body.classList.toggle("stale", !isLive);
  update(document, { title: isConnected === null ? "pvemu" : `${words} · pvemu` });
  update(setText("state", words).dataset, { state: kind });
  update(setText("alarm", alarmText), { hidden: !alarmText });
  update("unlock", { hidden: hasToken() });
  update("start", { disabled: !isLive || isActive || !hasToken() });
  update("stop", { disabled: !hasToken() });
  update("controls", { disabled: !isLive || !hasToken() || view.isTesting });
  update("test-fields", { disabled: byId("start").disabled });
  if (!status) return;
  update("simulated", { hidden: !status.simulated });
  update("scripts-blocked", { hidden: status.scripts_allowed !== false });
  update("allow-scripts", { disabled: !hasToken() });
  update(setText("verdict-lost", plainly(status.verdict_lost ?? "")), { hidden: !status.verdict_lost });
  const end = status.end_s === null ? "" : ` of ${span(status.end_s)}`;
  setText("clock", status.run ? span(status.time_s) + end : "");
  const ending = status.state === "off" && !status.result ? status.cause : null;
  const continues = status.continues && `Start continues the record ${status.continues}`;
  setText("doing", status.step ?? continues ?? ending ?? status.device);
}

function showRefusal(text) {
  setText("refusal-text", plainly(text));
  update("refusal", { hidden: !text });
}

byId("start").addEventListener("click", () => change("start", refuseUntakenValues));
byId("stop").addEventListener("click", stop);
document.addEventListener("keydown", (event) => event.key === "Escape" && event.shiftKey && hasToken() && stop());
byId("allow-scripts").addEventListener("click", () => change("allow-scripts"));
byId("dismiss").addEventListener("click", () => showRefusal(""));
byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  keepToken(byId("token").value.split("token=").pop().replace(/[^\w.~-]/g, ""));
  byId("token").value = "";
  showRefusal("");
});
listen("refusal", showRefusal);
listen("connection", (now) => {
  isConnected = now;
  if (!now) show(); // otherwise a status follows
});
listen("token", show);
listen("view", show);
