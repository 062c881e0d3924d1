// Keeps the status coming, and announces "connection" when that begins or ends.
// It asks rather than holding the stream open: a browser allows six connections to a host, and a
// sixth dashboard would leave none for the stop.

import { announce, get } from "./api.js";

// Each answer costs the browser a frame, so it asks less often while nobody is at the controls.
const PERIOD_MS = { inUse: 250, watched: 500 };
const IN_USE_FOR_MS = 10000;
const LOST_AFTER_MS = 1500;

export async function startFeed() {
  let isConnected = null;
  let inUseUntilMs = 0;
  for (const name of ["pointermove", "pointerdown", "keydown"]) {
    document.addEventListener(name, () => (inUseUntilMs = performance.now() + IN_USE_FOR_MS));
  }
  const setConnected = (now) => {
    if (now !== isConnected) announce("connection", (isConnected = now));
  };
  // A hidden tab's timers are slowed down, so what it shows on its return is old.
  document.addEventListener("visibilitychange", () => document.hidden && setConnected(null));
  for (;;) {
    const pause = new Promise((done) => setTimeout(done, performance.now() < inUseUntilMs ? PERIOD_MS.inUse : PERIOD_MS.watched));
    if (!document.hidden) {
      const status = await get("status", LOST_AFTER_MS).catch(() => null);
      if (!document.hidden) setConnected(status !== null);
      if (status) announce("status", status);
    }
    await pause;
  }
}
