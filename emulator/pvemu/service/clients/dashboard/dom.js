// Small helpers for the page. Text only ever enters it as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(target, text) {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent === text) return node;
  if (node.firstChild) node.firstChild.data = text;
  else node.textContent = text;
  return node;
}

/** Write only the properties that differ, since even an idle write makes the browser draw a frame. */
export function update(target, properties) {
  const node = typeof target === "string" ? byId(target) : target;
  for (const [name, value] of Object.entries(properties)) {
    if (String(node[name]) !== String(value)) node[name] = value;
  }
}

export function levelled(node, level) {
  update(node.dataset, { level: level ?? "" });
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

/** Terms and their values, for a <dl>. A value may be a list of sentences. Empty ones are left out. */
const factNodes = (facts) =>
  facts
    .filter(([, value]) => value?.length)
    .flatMap(([name, value, level]) => [
      element("dt", {}, name),
      levelled(element("dd", {}, ...[value].flat().map((text) => element("p", {}, text))), level),
    ]);

export const factList = (facts) => element("dl", { className: "facts" }, ...factNodes(facts));
export const tableRow = (cells) => element("tr", {}, ...cells.map((content) => element("td", {}, content)));
export const showFacts = (id, facts) => redraw(byId(id), facts, () => factNodes(facts));

/** What the named fields inside `parent` hold. Empty and hidden ones are left out. */
export function namedValues(parent) {
  const filled = [...parent.querySelectorAll("[name]")].filter((field) => field.value.trim() && !field.parentNode.hidden);
  return Object.fromEntries(filled.map((field) => [field.name, field.type === "number" ? field.valueAsNumber : field.value.trim()]));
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
    const isText = field.type === "text";
    if (field.value === "" && !isText) return;
    unanswered += 1;
    await send(isText ? field.value : field.valueAsNumber);
    unanswered -= 1;
  });
  return (value, isMoving = false) => {
    const isInUse = isMoving && field.type === "number" && document.activeElement === field;
    if (!isTouched && !unanswered && !isInUse && field.value !== String(value ?? "")) field.value = value ?? "";
  };
}

/** Returns a function that says whether to draw: once in `periodMs`, and at once if its key has changed. */
export function pace(periodMs) {
  let [drawnKey, dueMs] = [null, 0];
  return (key) => {
    const text = JSON.stringify(key);
    if (text === drawnKey && performance.now() < dueMs) return false;
    [drawnKey, dueMs] = [text, performance.now() + periodMs];
    return true;
  };
}
