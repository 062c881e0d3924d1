// Lists that the service offers, kept in a <select>.

import { get, listen } from "./api.js";
import { byId, redraw } from "./dom.js";

/** Load it with each connection, and when it gets the focus: files may have come since. Returns the loader. */
export function offerChoices(id, path, { first = [], onLoad = () => {} } = {}) {
  const select = byId(id);
  async function load() {
    const choices = await get(path).catch(() => null);
    if (!choices) return;
    const chosen = select.value;
    redraw(select, choices, () => [
      ...first,
      ...choices.map((choice) => {
        const { name, description = "" } = typeof choice === "string" ? { name: choice } : choice;
        return Object.assign(new Option(name, name, false, name === chosen), { title: description });
      }),
    ]);
    onLoad();
  }
  listen("connection", (isConnected) => isConnected && load());
  select.addEventListener("focus", load);
  return load;
}
