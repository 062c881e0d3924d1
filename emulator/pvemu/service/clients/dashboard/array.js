// The module, by its four values, by searching or from a file, and how many there are.

import { get, listen } from "./api.js";
import { byId, element, factList, levelled, liveField, setText, update } from "./dom.js";
import { figure, moduleFigures, moduleLabel } from "./format.js";
import { offerUpload } from "./uploads.js";
import { changeChannel } from "./view.js";

const TYPING_PAUSE_MS = 200;
const NO_MATCH = "No module has all of these words. The library dates from 2019 and ends at 510 W. Type the datasheet's four values above.";
const COVERED = "A covered module gives the curve, at its own temperature. Only the irradiance can be changed.";
const search = byId("module-search");
const valueFields = ["voc", "isc", "vmp", "imp"].map(byId);
const showSeries = liveField("series", (series) => changeChannel("array", { series }));
const showParallel = liveField("parallel", (parallel) => changeChannel("array", { parallel }));
let typing;
let hasUntakenValues = false;

/** The output must not go on with another module than the one that is typed. */
export function refuseUntakenValues() {
  if (hasUntakenValues) throw new Error("Not started: the typed Voc, Isc, Vmp and Imp are incomplete or were refused. Correct them, or clear all four.");
}

const typedValues = () => Object.fromEntries(valueFields.map((field) => [field.id, field.valueAsNumber]));

async function takeValues() {
  const typed = typedValues();
  if (valueFields.every((field) => field.value === "")) hasUntakenValues = false;
  else if (valueFields.every((field) => field.value !== "") && (await changeChannel("array", typed))) {
    hasUntakenValues = JSON.stringify(typed) !== JSON.stringify(typedValues());
  }
}

async function takeModule(module) {
  const isTaken = await changeChannel("array", { module });
  if (isTaken) hasUntakenValues = false;
  return isTaken;
}

function showValues({ module_values, assumption, covered }, isActive) {
  for (const field of valueFields) {
    const value = Number(module_values[field.id].toPrecision(5));
    update(field, { placeholder: value, ...(!hasUntakenValues && { value: assumption ? value : "" }) });
  }
  const hint = isActive ? "Stop to change the array." : "Type a module's datasheet values, or choose one below.";
  const note = hasUntakenValues ? "Not in use yet. Type all four values, then press Enter." : covered ? COVERED : (assumption ?? hint);
  levelled(setText("values-note", note), hasUntakenValues ? "warning" : "");
}

function match(found) {
  const onclick = () => {
    takeModule(found.name);
    search.value = "";
    search.focus();
    showMatches();
  };
  const [label, figures] = found.pmp === null ? [found.label, "A file"] : [moduleLabel(found.label), moduleFigures(found)];
  return element("li", {}, element("button", { type: "button", onclick }, label, element("small", {}, figures)));
}

async function showMatches() {
  const text = search.value.trim();
  const found = text ? await get(`modules?${new URLSearchParams({ q: text })}`).catch(() => []) : [];
  if (text !== search.value.trim()) return;
  const none = text ? [element("li", { className: "hint" }, NO_MATCH)] : [];
  byId("module-matches").replaceChildren(...(found.length ? found.map(match) : none));
}

function describeUpload({ name, label, values }) {
  const facts = [
    ["File", name],
    ["Module", label],
    ["At STC", `${moduleFigures(values)}, Vmp ${figure(values.vmp, 1, "V")}, Imp ${figure(values.imp, 2, "A")}`],
  ];
  return [factList(facts)];
}

for (const field of valueFields) {
  field.addEventListener("input", () => (hasUntakenValues = true));
  field.addEventListener("change", takeValues);
}
search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(showMatches, TYPING_PAUSE_MS);
});
offerUpload("module", describeUpload, ({ name }) => takeModule(name));

listen("view", ({ channel: { setup }, isActive, isTesting }) => {
  if (isActive) hasUntakenValues = false; // somebody else has started
  setText("module-name", isTesting ? "Set by the test" : moduleLabel(setup.module));
  showValues(setup, isActive);
  showSeries(setup.series);
  showParallel(setup.parallel);
  update("array-fields", { disabled: isActive || setup.covered });
});
