// The module, found by searching, and how many there are.

import { get, listen } from "./api.js";
import { byId, element, liveField, setText, update } from "./dom.js";
import { figure, moduleLabel } from "./format.js";
import { changeChannel } from "./view.js";

const TYPING_PAUSE_MS = 200;
const search = byId("module-search");
const showSeries = liveField("series", (series) => changeChannel("array", { series }));
const showParallel = liveField("parallel", (parallel) => changeChannel("array", { parallel }));
let typing;

function match({ name, label, pmp, voc, isc }) {
  const figures = pmp === null ? "A file" : `${figure(pmp, 0, "W")}, Voc ${figure(voc, 1, "V")}, Isc ${figure(isc, 2, "A")}`;
  const onclick = () => {
    changeChannel("array", { module: name });
    search.value = "";
    search.focus();
    showMatches();
  };
  return element("li", {}, element("button", { type: "button", onclick }, pmp === null ? label : moduleLabel(label), element("small", {}, figures)));
}

async function showMatches() {
  const text = search.value.trim();
  const found = text ? await get(`modules?${new URLSearchParams({ q: text })}`).catch(() => []) : [];
  if (text !== search.value.trim()) return;
  const none = text ? [element("li", {}, "No module has all of these words.")] : [];
  byId("module-matches").replaceChildren(...(found.length ? found.map(match) : none));
}

search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(showMatches, TYPING_PAUSE_MS);
});

listen("view", ({ channel: { setup }, isActive, isTesting }) => {
  setText("module-name", isTesting ? "Set by the test" : moduleLabel(setup.module));
  showSeries(setup.series);
  showParallel(setup.parallel);
  update("array-fields", { disabled: isActive });
  update(search, { placeholder: isActive ? "Stop to change" : "Maker or model" });
});
