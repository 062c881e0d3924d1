// The latest status, and the channel that is being looked at.

import { announce, change, listen } from "./api.js";
import { byId, pace } from "./dom.js";

export const view = { status: null, index: 0, channel: null, isActive: false, isTesting: false };
const areFiguresDue = pace(400);

function refresh() {
  const { channels, state } = view.status;
  view.index = Math.min(view.index, channels.length - 1);
  view.channel = channels[view.index];
  view.isActive = ["starting", "running", "stopping"].includes(state);
  view.isTesting = view.isActive && view.status.test !== null;
  announce("view", view);
  // Figures are no easier to read for changing more often, and text is costly to draw.
  const { run, events } = view.status;
  if (areFiguresDue([state, run, view.index, events.at(-1)?.at]) || state !== "running") announce("figures", view);
}

listen("status", (status) => {
  // An answer may be overtaken by a newer one. A large step back is the computer's clock being set.
  const behindS = (view.status?.at ?? 0) - status.at;
  if (behindS > 0 && behindS < 2) return;
  view.status = status;
  refresh();
});

export function chooseChannel(index) {
  view.index = index;
  refresh();
}

/** Change the channel in view, or all of them. `body` may be a function of that channel's latest state. */
export function changeChannel(path, body = {}) {
  const { index } = view;
  const channel = byId("every-channel").checked ? null : view.channel.name;
  return change(path, () => ({
    ...(typeof body === "function" ? body(view.status.channels[index]) : body),
    channel,
  }));
}
