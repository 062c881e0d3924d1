// Shade: a button for each module, and the named patterns.

import { listen } from "./api.js";
import { offerChoices } from "./choices.js";
import { byId, element, redraw, setText, update } from "./dom.js";
import { changeChannel, view } from "./view.js";

const depth = () => byId("depth").valueAsNumber / 100;

function toggle(string, module) {
  changeChannel("shade", ({ setup }) => {
    const blocked = structuredClone(setup.blocked);
    blocked[string][module] = blocked[string][module] > 0 ? 0 : depth();
    return { blocked };
  });
}

function layPattern() {
  const name = byId("pattern").value;
  changeChannel("shade", name ? { pattern: `${name}:${depth()}` } : ({ setup }) => ({ blocked: setup.blocked }));
}

function moduleButton(string, module) {
  const ariaLabel = `String ${string + 1}, module ${module + 1}`;
  return element("button", { type: "button", ariaLabel, title: ariaLabel, onclick: () => toggle(string, module) });
}

offerChoices("pattern", "shades", { first: [...byId("pattern").options] });
byId("pattern").addEventListener("change", layPattern);
byId("depth").addEventListener("change", () => view.channel.setup.shade_pattern && layPattern());
byId("clear-shade").addEventListener("click", () => changeChannel("shade"));

listen("view", ({ channel: { setup }, isTesting }) => {
  const strings = isTesting ? [] : (setup.blocked ?? []);
  redraw(byId("modules"), [setup.series, setup.parallel, isTesting], () =>
    strings.map((fractions, string) => element("div", {}, ...fractions.map((_, module) => moduleButton(string, module)))),
  );
  strings.forEach((fractions, string) =>
    fractions.forEach((fraction, module) => {
      const text = fraction ? `${Math.round(100 * fraction)}${fractions.length > 9 ? "" : "%"}` : "";
      const button = setText(byId("modules").children[string].children[module], text);
      update(button, { ariaPressed: fraction > 0 });
      button.style.setProperty("--blocked", fraction);
    }),
  );
  if (document.activeElement !== byId("pattern")) {
    const name = setup.shade_pattern?.split(":")[0];
    update("pattern", { value: [...byId("pattern").options].some(({ value }) => value === name) ? name : "" });
  }
  update("shade-fields", { disabled: setup.covered });
  const hint = setup.covered ? "Not with a covered module" : setup.blocked ? "Press a module to shade it" : "Too many modules to show";
  setText("shade-note", isTesting ? "Set by the test" : setup.patches ? "The bench file adds more shade" : hint);
});
