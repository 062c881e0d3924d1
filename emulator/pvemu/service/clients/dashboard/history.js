// The strip charts' samples. The service has them from before the page was opened, or while it was away.

import { get, listen } from "./api.js";

const SPAN_S = 120;
const FEWEST_SAMPLES = 240; // in virtual time, a few would fill the span
const LONGEST_GAP_S = 2;
export let samples = [];
let run;
let lastAt = 0;

async function catchUp() {
  const wanted = run;
  const earlier = await get("history").catch(() => []);
  const endS = earlier.at(-1)?.time_s ?? 0;
  if (run === wanted) samples = [...earlier, ...samples.filter((sample) => sample.time_s > endS)];
}

listen("view", ({ status }) => {
  if (status.run !== run || status.at - lastAt > LONGEST_GAP_S) {
    if (status.run !== run) samples = [];
    run = status.run;
    catchUp();
  }
  lastAt = status.at;
  if (status.state !== "running" || status.time_s <= (samples.at(-1)?.time_s ?? 0)) return;
  const sample = { time_s: status.time_s };
  for (const name of ["irradiance", "power_w", "available_power_w"]) {
    sample[name] = status.channels.map((channel) => channel[name]);
  }
  samples = [...samples, sample].filter(({ time_s }, n, all) => time_s >= sample.time_s - SPAN_S || n >= all.length - FEWEST_SAMPLES);
});
