// Irradiance, temperature and the profile.

import { listen } from "./api.js";
import { offerChoices } from "./choices.js";
import { byId, liveField, pace, setText, update } from "./dom.js";
import { span } from "./format.js";
import { changeChannel, view } from "./view.js";

const isDue = pace(900);
const fields = (id, key) => [id, `${id}-slider`].map((each) => liveField(each, (value) => changeChannel("conditions", { [key]: value })));
const irradianceFields = fields("irradiance", "irradiance");
const cellTempFields = fields("cell-temp", "cell_temp");
const showPosition = liveField("seek", (position_s) =>
  changeChannel("playback", ({ setup }) => ({ position_s: Math.min(position_s, setup.profile?.duration_s ?? 0) })),
);
let shownProfile;

function showProfile(profile) {
  update("playback", { hidden: !profile });
  if (!profile) return;
  setText("pause", profile.paused ? "Resume" : "Pause");
  update("seek", { max: profile.duration_s, ariaValueText: profile.label });
  showPosition(profile.position_s);
  setText("position", `${span(profile.position_s)} of ${span(profile.duration_s)}`);
  const key = JSON.stringify([profile.name, profile.speed, profile.repeat]);
  if (key === shownProfile) return;
  shownProfile = key;
  const offered = [...byId("profile").options].find(({ value }) => `/${value}`.endsWith(`/${profile.name}`));
  if (offered) offered.selected = true;
  byId("speed").value = profile.speed;
  byId("repeat").checked = profile.repeat;
}

function note({ light, profile, cell_temp }) {
  if (light === "fixed") return "Set by hand";
  const source = light === "sensor" ? "From the sensor" : `${profile.name}, ${profile.label}`;
  return cell_temp === null ? source : `${source}, temperature held`;
}

offerChoices("profile", "profiles", { onLoad: () => (shownProfile = null) });
byId("profile-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const choice = { name: byId("profile").value, speed: byId("speed").valueAsNumber, repeat: byId("repeat").checked };
  changeChannel("profile", choice);
});
byId("pause").addEventListener("click", () => changeChannel("playback", { paused: !view.channel.setup.profile.paused }));
byId("follow-sensor").addEventListener("click", () => changeChannel("follow-sensor"));

listen("view", ({ channel, isTesting }) => {
  const setup = isTesting ? { ...channel.setup, irradiance: null, cell_temp: null, profile: null } : channel.setup;
  // What a profile or a sensor moves here is also in the tiles, so once a second is enough.
  const key = [channel.name, setup.light, setup.irradiance, setup.cell_temp, setup.profile?.name, setup.profile?.paused];
  if (!isDue(key) && channel.output_on) return;
  for (const show of irradianceFields) show(setup.irradiance ?? channel.irradiance?.toFixed(0), setup.irradiance === null);
  for (const show of cellTempFields) show(setup.cell_temp ?? channel.cell_temp?.toFixed(1), setup.cell_temp === null);
  setText("light-note", isTesting ? "Set by the test" : note(setup));
  update("follow-sensor", { hidden: !setup.has_sensor });
  showProfile(setup.profile);
});
