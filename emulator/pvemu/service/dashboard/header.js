// The bar that is always in view: state, start, stop and whatever needs saying.

import { change, hasToken, keepToken, listen, stop } from "./api.js";
import { byId, setText, update } from "./dom.js";
import { capitalised, plainly, span } from "./format.js";
import { view } from "./view.js";

const STATES = { off: "Output off", running: "Output on" };
let isConnected = null;

function alarm(status) {
  if (isConnected === false) {
    const since = status ? ` since ${new Date(status.at * 1000).toLocaleTimeString()}` : "";
    return `No connection to the service${since}. The figures are old, and the output may be on.`;
  }
  if (status?.output_unconfirmed) return `THE OUTPUT MAY STILL BE ON. Check the supply. ${status.cause ?? ""}`;
  if (status?.state === "tripped") return `Tripped: ${status.cause} The output stays off until you start again.`;
  return view.isActive && !status.loop_answering ? "The loop does not answer. The figures are old." : "";
}

function state(status) {
  if (!isConnected || !status) return isConnected === false ? ["lost", "Connection lost"] : ["", "Connecting"];
  if (view.isActive && !status.loop_answering) return ["lost", "No answer"];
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
  update("controls", { disabled: !isLive || !hasToken() || view.isTesting });
  update("test-fields", { disabled: byId("start").disabled });
  if (!status) return;
  const end = status.end_s === null ? "" : ` of ${span(status.end_s)}`;
  setText("clock", status.run ? span(status.time_s) + end : "");
  const ending = status.state === "off" ? status.cause : null;
  setText("doing", status.step ?? status.verdict ?? ending ?? status.device);
}

function showRefusal(text) {
  setText("refusal-text", plainly(text));
  update("refusal", { hidden: !text });
}

byId("start").addEventListener("click", () => change("start"));
byId("stop").addEventListener("click", stop);
document.addEventListener("keydown", (event) => event.key === "Escape" && event.shiftKey && stop());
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
