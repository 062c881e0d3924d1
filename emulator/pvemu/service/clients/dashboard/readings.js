// The readings: channels, tiles, instruments and events.

import { listen } from "./api.js";
import { byId, element, levelled, redraw, setText, showFacts, update } from "./dom.js";
import { amount, figure } from "./format.js";
import { chooseChannel } from "./view.js";
import { plainly } from "./wording.js";

function showChannels({ status, index }) {
  const [channels, summary] = [status.channels, status.since_reset ?? status.summary];
  update("channel-bar", { hidden: channels.length < 2 });
  redraw(byId("channels"), channels.length, () =>
    channels.map((_, n) => element("button", { type: "button", onclick: () => chooseChannel(n) })),
  );
  channels.forEach(({ name, power_w, output }, n) => {
    const label = `${/^\d+$/.test(name) ? "Channel " : ""}${name} · ${power_w === null ? output : amount(power_w, "W")}`;
    update(setText(byId("channels").children[n], label), { ariaPressed: n === index });
  });
  const power = `${amount(status.power_w, "W")} of ${amount(status.available_power_w, "W")}`;
  const together = `Together ${power}, MPPT ${figure(summary?.mppt_efficiency_percent, 2, "%")}`;
  setText("together", status.power_w === null ? "" : together);
}

function showTiles({ channel }) {
  setText("power", amount(channel.power_w, "W"));
  setText("available", channel.power_w === null ? "" : `of ${amount(channel.available_power_w, "W")} available`);
  setText("voltage", amount(channel.voltage_v, "V"));
  setText("current", channel.current_a === null ? "" : `at ${amount(channel.current_a, "A")}`);
  setText("sun", figure(channel.irradiance, 0, "W/m²"));
  setText("warmth", channel.cell_temp === null ? "" : `cells at ${figure(channel.cell_temp, 1, "°C")}`);
}

function showInstruments({ status, channel, index }) {
  const { supply, output } = channel;
  const limits = [amount(supply.max_voltage_v, "V"), amount(supply.max_current_a, "A")].filter((t) => t !== "–");
  const score = status.summary?.channels[index];
  const missed = score?.ticks && (100 * score.missed_deadlines) / (score.ticks + score.missed_deadlines);
  showFacts("instruments", [
    ["Supply", supply.identity ?? "Identified when a run starts"],
    ["Link", [supply.simulated ? "simulated" : supply.resource, supply.driver && `driver ${supply.driver}`].filter(Boolean).join(", ")],
    output === "unknown" ? ["Output", "unknown: not confirmed off", "alarm"] : ["Output", output],
    ["Limits", limits.join(", ") || "the supply's ratings"],
    ["Control loop", score && `${figure(score.rate_hz, score.rate_hz < 10 ? 1 : 0, "Hz")}, ${figure(missed, 1, "%")} of cycles missed`],
    ["Record", status.run],
  ]);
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

listen("figures", (view) => {
  showChannels(view);
  showTiles(view);
  showInstruments(view);
  showEvents(view.status);
});
