// Keeps the status coming, and announces "connection" when that begins or ends.
// It asks rather than holding the stream open: a browser allows six connections to a host, and a
// sixth dashboard would leave none for the stop.

import { announce, get } from "./api.js";
import { view } from "./view.js";

const PERIOD_MS = { active: 250, off: 500 };
const LOST_AFTER_MS = 1500;

export async function startFeed() {
  let isConnected = null;
  const setConnected = (now) => {
    if (now !== isConnected) announce("connection", (isConnected = now));
  };
  // A hidden tab's timers are slowed down, so what it shows on its return is old.
  document.addEventListener("visibilitychange", () => document.hidden && setConnected(null));
  for (;;) {
    const pause = new Promise((done) => setTimeout(done, view.isActive ? PERIOD_MS.active : PERIOD_MS.off));
    if (!document.hidden) {
      const status = await get("status", LOST_AFTER_MS).catch(() => null);
      if (!document.hidden) setConnected(status !== null);
      if (status) announce("status", status);
    }
    await pause;
  }
}
