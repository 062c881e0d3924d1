// The figures: channels, tiles, instruments and events.

import { listen } from "./api.js";
import { byId, element, levelled, pace, redraw, setText, update } from "./dom.js";
import { amount, capitalised, figure, plainly } from "./format.js";
import { chooseChannel } from "./view.js";

const isDue = pace(400);

function showChannels({ status, index }) {
  const { channels, summary } = status;
  update("channel-bar", { hidden: channels.length < 2 });
  redraw(byId("channels"), channels.length, () =>
    channels.map((_, n) => element("button", { type: "button", onclick: () => chooseChannel(n) })),
  );
  channels.forEach(({ name, power_w }, n) => {
    const label = `${/^\d+$/.test(name) ? "Channel " : ""}${name} · ${power_w === null ? "off" : amount(power_w, "W")}`;
    update(setText(byId("channels").children[n], label), { ariaPressed: n === index });
  });
  const power = `${amount(status.power_w, "W")} of ${amount(status.available_power_w, "W")}`;
  const together = `Together ${power}, MPPT ${figure(summary?.mppt_efficiency_percent, 2, "%")}`;
  setText("together", status.power_w === null ? "" : together);
}

function showTiles({ status, channel, isActive }, score) {
  setText("power", amount(channel.power_w, "W"));
  setText("available", channel.power_w === null ? "" : `of ${amount(channel.available_power_w, "W")} available`);
  setText("efficiency", figure(score?.mppt_efficiency_percent, 2, "%"));
  const doubt = score?.uncertainty_points == null ? "" : `± ${figure(score.uncertainty_points, 2)}, `;
  const energy = score ? `${doubt}${amount(score.energy_wh, "Wh")} ${isActive ? "so far" : "last run"}` : "";
  setText("energy", score && status.test ? "with settling; not the score" : energy);
  setText("voltage", amount(channel.voltage_v, "V"));
  setText("current", channel.current_a === null ? "" : `at ${amount(channel.current_a, "A")}`);
  setText("sun", figure(channel.irradiance, 0, "W/m²"));
  setText("warmth", channel.cell_temp === null ? "" : `cells at ${figure(channel.cell_temp, 1, "°C")}`);
  const isScored = score && score.fidelity !== "unknown";
  levelled(setText("fidelity", isScored ? capitalised(score.fidelity) : "–"), score?.fidelity);
  setText("distance", isScored ? `${figure(score.rms_distance_percent, 2, "%")} RMS off the curve` : "");
  setText("rate", figure(score?.rate_hz, score?.rate_hz < 10 ? 1 : 0, "Hz"));
  const due = score ? score.ticks + score.missed_deadlines : 0;
  setText("missed", due ? `${figure((100 * score.missed_deadlines) / due, 1, "%")} of deadlines missed` : "");
}

function showInstruments({ status, channel }, score) {
  const { supply } = channel;
  const limits = [amount(supply.max_voltage_v, "V"), amount(supply.max_current_a, "A")].filter((t) => t !== "–");
  const isUnconfirmed = status.output_unconfirmed && channel.output_on;
  const facts = [
    ["Supply", supply.identity ?? "Not opened yet"],
    ["Link", [supply.simulated ? "simulated" : supply.resource, supply.driver && `driver ${supply.driver}`].filter(Boolean).join(", ")],
    ["Output", isUnconfirmed ? "not confirmed off" : channel.output_on ? "on" : "off"],
    ["Limits", limits.join(", ") || "the supply's ratings"],
    ["Device", status.device],
    ["Conversion", status.summary?.conversion_efficiency_percent && figure(status.summary.conversion_efficiency_percent, 2, "%")],
    ["Record", status.run],
    ["Verdict", status.verdict],
    ["Doubts", score && plainly(score.doubts.join(" "))],
  ].filter(([, value]) => value);
  redraw(byId("instruments"), facts, () =>
    facts.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]),
  );
}

function showEvents({ events, channels }) {
  const line = ({ at, channel, kind, level, message }) => {
    const place = channel && channels.length > 1 && kind !== "step" && kind !== "plan" ? `Channel ${channel}: ` : "";
    const time = element("time", { dateTime: at }, new Date(at).toLocaleTimeString());
    return element("li", {}, time, levelled(element("span", {}, place + plainly(message)), level));
  };
  redraw(byId("events"), events, () =>
    events.length ? events.map(line).reverse() : [element("li", {}, "Nothing has happened yet.")],
  );
}

listen("view", (view) => {
  // Figures are no easier to read for changing more often, and text is costly to draw.
  const { state, events, run } = view.status;
  if (!isDue([state, run, view.index, events.at(-1)?.at]) && state === "running") return;
  const score = view.status.summary?.channels[view.index];
  showChannels(view);
  showTiles(view, score);
  showInstruments(view, score);
  showEvents(view.status);
});
