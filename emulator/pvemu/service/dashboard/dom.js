// Small helpers for the page. Text only ever enters it as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(target, text) {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent !== text) node.textContent = text;
  return node;
}

export function levelled(node, level) {
  node.dataset.level = level ?? "";
  return node;
}

const drawnFrom = new WeakMap();

/** Fill `parent` anew only when `key` has changed, so that focus, selection and scrolling survive. */
export function redraw(parent, key, makeChildren) {
  const text = JSON.stringify(key);
  if (drawnFrom.get(parent) === text) return;
  drawnFrom.set(parent, text);
  parent.replaceChildren(...makeChildren());
}

/** A field that shows the bench's value, except while it is being edited. Returns how to show one. */
export function liveField(id, send) {
  const field = byId(id);
  let isTouched = false;
  let unanswered = 0;
  const shield = () => (isTouched = true);
  field.addEventListener("input", shield);
  // A slider that moves by itself must hold still under the finger.
  if (field.type === "range") field.addEventListener("pointerdown", shield);
  for (const name of field.type === "range" ? ["blur", "pointerup", "pointercancel"] : ["blur"]) {
    field.addEventListener(name, () => setTimeout(() => (isTouched = false)));
  }
  field.addEventListener("change", async () => {
    isTouched = false;
    if (field.value === "") return;
    unanswered += 1;
    await send(field.valueAsNumber);
    unanswered -= 1;
  });
  return (value, isMoving = false) => {
    const isInUse = isMoving && field.type === "number" && document.activeElement === field;
    if (!isTouched && !unanswered && !isInUse && field.value !== String(value ?? "")) field.value = value ?? "";
  };
}
