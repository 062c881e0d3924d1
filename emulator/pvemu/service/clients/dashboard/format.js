// Numbers as people read them. A missing one is a dash.

export function figure(value, decimals, unit = "") {
  if (value == null) return "–";
  return `${value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "")} ${unit}`.trim();
}

/** About four digits, with a k from ten thousand on. */
export function amount(value, unit) {
  const size = Math.abs(value ?? 0);
  if (size >= 1e4) return amount(value / 1000, `k${unit}`);
  return figure(value, size >= 1000 ? 0 : size >= 100 ? 1 : size >= 10 ? 2 : 3, unit);
}

export function span(seconds) {
  const whole = Math.round(seconds);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${minutes >= 60 ? `${Math.floor(minutes / 60)}:${two(minutes % 60)}` : minutes}:${two(whole % 60)}`;
}

export const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

export const moduleLabel = (name) => name.replace(/_+/g, " ");

export const moduleFigures = ({ pmp, voc, isc }) => `${figure(pmp, 0, "W")}, Voc ${figure(voc, 1, "V")}, Isc ${figure(isc, 2, "A")}`;
