// The service's messages name command-line flags. Here they become the page's labels, or say where to find them.

const LABELS = {
  "min-efficiency": "Pass at", quick: "Quick", "virtual-time": "Virtual time", technology: "Curve", series: "In series",
  parallel: "Strings", module: "Find a module", voc: "Voc", isc: "Isc", vmp: "Vmp", imp: "Imp", irradiance: "Irradiance",
  "cell-temp": "Cell temp.", profile: "Profile", speed: "Speed", device: "Device", "device-period": "Tracker period",
  "device-capacitance": "Input capacitor", "grid-frequency": "Grid frequency",
};
const FOLDED = new Map(
  [...document.querySelectorAll("details [name]")].map((field) => [
    field.name.replaceAll("_", "-"),
    [field.parentNode.firstChild.data.split(",")[0], field.closest("details").firstElementChild.textContent],
  ]),
);
const LIMITS = { "max-voltage": "the bench's voltage limit", "max-current": "the bench's current limit" };
const FLAG = /(?<=^|[\s('"])(?<!pvemu [a-z]+ )--([a-z][a-z-]*)/g;

export function plainly(text) {
  const [elsewhere, namedFolds] = [new Set(), new Set()];
  const worded = text
    .replaceAll("--law mpp", "“Hold the MPP”")
    .replace(FLAG, (whole, flag) => {
      if (Object.hasOwn(LABELS, flag)) return `“${LABELS[flag]}”`;
      if (FOLDED.has(flag)) {
        const [label, fold] = FOLDED.get(flag);
        return namedFolds.has(fold) ? `“${label}”` : namedFolds.add(fold) && `“${label}” (under “${fold}”)`;
      }
      elsewhere.add(whole);
      return Object.hasOwn(LIMITS, flag) && !/(Give|give) $/.test(text.slice(0, text.indexOf(whole))) ? LIMITS[flag] : whole;
    });
  if (!elsewhere.size) return worded;
  const [verb, them] = elsewhere.size > 1 ? ["are", "them"] : ["is", "it"];
  return `${worded} (${[...elsewhere].join(" and ")} ${verb} not on this page: set ${them} in the bench file or on the command line of pvemu serve, and restart the service.)`;
}
