// Irradiance, temperature and the profile.

import { get, listen } from "./api.js";
import { offerChoices } from "./choices.js";
import { byId, element, factList, liveField, pace, setText, update } from "./dom.js";
import { figure, span } from "./format.js";
import { offerUpload } from "./uploads.js";
import { changeChannel, view } from "./view.js";
import { plainly } from "./wording.js";

const COLUMNS = { irradiance: "Irradiance", cell_temp: "Cell temp.", air_temp: "Air temp.", wind_speed: "Wind" };
const isDue = pace(900);
const fields = (id, key) => [id, `${id}-slider`].map((each) => liveField(each, (value) => changeChannel("conditions", { [key]: value })));
const irradianceFields = fields("irradiance", "irradiance");
const cellTempFields = fields("cell-temp", "cell_temp");
const seek = (position_s) =>
  changeChannel("playback", ({ setup }) => ({ position_s: Math.min(position_s, setup.profile?.duration_s ?? 0) }));
const showPosition = liveField("seek", seek);
const readings = new Map(); // how each uploaded file was read
let shownProfile;
let outline = { daylight_s: [] };

function sketch({ irradiance, start, end }) {
  const peak = Math.max(...irradiance);
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const area = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  svg.setAttribute("viewBox", `0 0 ${irradiance.length - 1} 1.05`);
  svg.setAttribute("preserveAspectRatio", "none");
  area.setAttribute("d", `M0 1.05${irradiance.map((value, n) => `L${n} ${1.05 - value / (peak || 1)}`).join("")}V1.05z`);
  const labels = [start, `up to ${figure(peak, 0, "W/m²")}`, end].map((text) => element("span", {}, text.replace(/(\d\d:\d\d):00$/, "$1")));
  return element("figure", { className: "sketch" }, element("figcaption", {}, ...labels), svg);
}

function howItWasRead({ rows, columns, notes }, ...first) {
  const taken = Object.entries(columns).map(([role, column]) => [COLUMNS[role] ?? role, `column “${column}”`]);
  const facts = [...first, ["Rows", rows.toLocaleString()], ...taken];
  return [factList(facts), element("p", { className: "hint" }, plainly(notes.join(" ")))];
}

async function showOutline(key) {
  const loaded = await get(`playback?${new URLSearchParams({ channel: view.channel.name })}`).catch(() => null);
  if (key !== shownProfile) return;
  if (!loaded) return void (shownProfile = null);
  outline = loaded;
  byId("outline").replaceChildren(sketch(outline));
  byId("profile-notes").lastElementChild.replaceChildren(...howItWasRead(outline));
}

/** Where the light next begins, if it is dark at `positionS`. */
function nextSunrise(positionS) {
  const day = outline.daylight_s.find(([, end]) => end > positionS) ?? outline.daylight_s[0];
  return day && !(day[0] <= positionS && positionS < day[1]) ? day[0] : null;
}

function showProfile(profile) {
  update("playback", { hidden: !profile });
  if (!profile) {
    if (shownProfile) [byId("profile").value, shownProfile] = ["", null];
    return;
  }
  for (const part of byId("playback").querySelectorAll("#outline, #seek, .row")) update(part, { hidden: profile.follows_clock });
  update("sunrise", { hidden: nextSunrise(profile.position_s) === null });
  setText("position", `${span(profile.position_s)} of ${span(profile.duration_s)}`);
  setText("pause", profile.paused ? "Resume" : "Pause");
  update("seek", { max: profile.duration_s, ariaValueText: profile.label });
  showPosition(profile.position_s);
  const key = JSON.stringify([profile.name, profile.speed, profile.repeat, profile.fingerprint]);
  if (key === shownProfile) return;
  shownProfile = key;
  const offered = [...byId("profile").options].find(({ value }) => `/${value}`.endsWith(`/${profile.name}`));
  if (offered) offered.selected = true;
  byId("speed").value = profile.speed;
  byId("repeat").checked = profile.repeat;
  showOutline(key);
}

function note({ light, profile, cell_temp }) {
  if (light === "fixed") return "Fixed values";
  const source = light === "sensor" ? "From the sensor" : `${profile.label}, ${profile.name}`;
  return cell_temp === null ? source : `${source}, fixed temperature`;
}

function play(name, keepsPosition = false) {
  const choice = { name, speed: byId("speed").valueAsNumber || 1, repeat: byId("repeat").checked, reading: readings.get(name) };
  const { profile, cell_temp } = view.channel.setup;
  const isSame = keepsPosition && profile && `/${name}`.endsWith(`/${profile.name}`);
  const position = isSame && { position_s: (profile.position_s * profile.speed) / choice.speed, cell_temp };
  return changeChannel("profile", { ...choice, ...position });
}

function describeUpload({ name, preview }) {
  byId("columns").replaceChildren(...preview.available_columns.map((column) => new Option(column)));
  return [sketch(preview), ...howItWasRead(preview, ["File", name], ["Length", span(preview.duration_s)])];
}

async function takeUpload({ name }, reading) {
  readings.set(name, reading);
  const isTaken = await play(name);
  loadProfiles();
  return isTaken;
}

const loadProfiles = offerChoices("profile", "profiles", { first: [...byId("profile").options], onLoad: () => (shownProfile = null) });
offerUpload("profile", describeUpload, takeUpload);
byId("profile-form").addEventListener("submit", (event) => {
  event.preventDefault();
  play(byId("profile").value, true);
});
byId("repeat").addEventListener("change", () => {
  const [name, playing] = [byId("profile").value, view.channel.setup.profile];
  if (playing && `/${name}`.endsWith(`/${playing.name}`)) play(name, true);
});
byId("pause").addEventListener("click", () => changeChannel("playback", { paused: !view.channel.setup.profile.paused }));
byId("sunrise").addEventListener("click", () => seek(nextSunrise(view.channel.setup.profile.position_s) ?? 0));
byId("follow-sensor").addEventListener("click", () => changeChannel("follow-sensor"));

listen("view", ({ channel, isTesting }) => {
  const setup = isTesting ? { ...channel.setup, irradiance: null, cell_temp: null, profile: null } : channel.setup;
  // What a profile or a sensor moves here is also in the tiles, so once a second is enough.
  const key = [channel.name, setup.light, setup.irradiance, setup.cell_temp, setup.profile?.name, setup.profile?.paused];
  if (!isDue(key) && channel.output_on) return;
  const [irradiance, cellTemp] = setup.profile && !channel.output_on ? setup.profile.conditions : [channel.irradiance, channel.cell_temp];
  for (const show of irradianceFields) show(setup.irradiance ?? irradiance?.toFixed(0), setup.irradiance === null);
  for (const show of cellTempFields) show(setup.cell_temp ?? cellTemp?.toFixed(1), setup.cell_temp === null);
  setText("light-note", isTesting ? "Set by the test" : note(setup));
  for (const id of ["cell-temp", "cell-temp-slider"]) update(id, { disabled: setup.covered });
  update("follow-sensor", { hidden: !setup.has_sensor });
  showProfile(setup.profile);
});
