// Talking to the service. It announces "status", "refusal" and "token".

const TOKEN_KEY = "pvemu-token";
const news = new EventTarget();

export const announce = (name, detail) => news.dispatchEvent(new CustomEvent(name, { detail }));
export const listen = (name, handle) => news.addEventListener(name, (event) => handle(event.detail));
export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

export function keepToken(token) {
  if (token) sessionStorage.setItem(TOKEN_KEY, token);
  else sessionStorage.removeItem(TOKEN_KEY);
  announce("token");
}

/** Take the token from the link, and leave none in the address bar. */
export function takeTokenFromLink() {
  const token = new URLSearchParams(location.search).get("token");
  if (token !== null) history.replaceState(null, "", location.pathname);
  keepToken(token ?? sessionStorage.getItem(TOKEN_KEY));
}

async function request(path, options) {
  const unanswered = () => Promise.reject(new Error("The service does not answer."));
  const response = await fetch(`api/${path}`, options).catch(unanswered);
  const content = await response.json().catch(response.ok ? unanswered : () => ({}));
  if (response.status === 401) keepToken(null);
  if (!response.ok) throw new Error(content.detail ?? `The service answered ${response.status}.`);
  return content;
}

export const get = (path, withinMs = 10000) => request(path, { signal: AbortSignal.timeout(withinMs) });

/** `body` is sent as JSON, unless it is a file. */
export function post(path, body) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY) ?? ""}` };
  return request(path, { method: "POST", headers, body: body instanceof Blob ? body : JSON.stringify(body), priority: "high" });
}

let queue = Promise.resolve();
let cancellations = 0;

async function send(path, body, onRefusal = "") {
  try {
    announce("status", await post(path, typeof body === "function" ? body() : body));
    announce("refusal", "");
    return true;
  } catch (error) {
    cancellations += 1; // a start that waits behind a refused change must not go ahead without it
    announce("refusal", onRefusal + error.message);
    return false;
  }
}

/** Changes go one at a time and in order. `body` may be a function, called at its turn. Says whether it was done. */
export function change(path, body) {
  const before = cancellations;
  queue = queue.then(() => cancellations === before && send(path, body));
  return queue;
}

/** It goes at once, and whatever is still waiting its turn, such as a start, is dropped. */
export function stop() {
  cancellations += 1;
  return send("stop", undefined, "The stop was not confirmed. ");
}
