// Talks to /v1: sends the key, rides out an outage, and turns a refusal into a Problem.

const KEY = "riskcard.key";
// Passing faults, which a retry mends. A full store, say, is for the user to see.
const PASSING = [
  "no_answer",
  "store_unavailable",
  "store_restoring",
  "shutting_down",
  "issuer_unavailable",
];
const MOST_PAUSE_MS = 4000;

export class Problem extends Error {
  /** @param {number} status @param {string} code @param {string} facts @param {string} remedy @param {string | null} field */
  constructor(status, code, facts, remedy = "", field = null) {
    super(`${facts} ${remedy}`.trim());
    this.status = status;
    this.code = code;
    this.facts = facts;
    this.remedy = remedy;
    this.field = field;
  }
}

/** The shell fills these in. */
export const hooks = {
  /** @type {(refusal: Problem | null) => Promise<string>} */
  askForKey: () => Promise.resolve(""),
  /** @type {(outage: Problem | null) => void} */
  showOutage: () => {},
};

let view = new AbortController();
let needsKey = "needsKey" in document.body.dataset;
/** @type {Promise<void> | null} */
let asking = null;

export const viewSignal = () => view.signal;
export const usesKey = () => needsKey || Boolean(heldKey());
export const heldKey = () => sessionStorage.getItem(KEY);
export const holdKey = (/** @type {string} */ key) => sessionStorage.setItem(KEY, key);

/** Cuts off all that the present view is waiting for. */
export function leaveView() {
  view.abort();
  view = new AbortController();
}

/** @param {Query} query */
export function queryText(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, String(value)]),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

/** @param {Call} call */
export const urlOf = ({ path, query = {} }) =>
  new URL(`v1/${path}${queryText(query)}`, location.href).href;

/** @param {Call} call */
export const methodOf = (call) => call.method ?? (call.body || call.file ? "POST" : "GET");

/**
 * @typedef {{signal?: AbortSignal, onSent?: (share: number) => void}} Options
 * @param {Call} call @param {Options} options @returns {Promise<Blob>}
 */
export async function send(call, { signal: own, onSent } = {}) {
  const signal = own ? AbortSignal.any([own, view.signal]) : view.signal;
  // The same for every try, so that a request whose answer was lost makes nothing twice.
  const attempt = crypto.getRandomValues(new Uint32Array(4)).join("-");
  if (needsKey && !heldKey()) await newKey(null);
  for (let pause = 250; ; pause = Math.min(2 * pause, MOST_PAUSE_MS)) {
    signal.throwIfAborted();
    const key = heldKey();
    const reply = await exchange(call, key, attempt, signal, onSent);
    const problem = reply.status >= 200 && reply.status < 300 ? null : await problemOf(reply);
    // A proxy may cut off a file that it finds too large, and would do so every time.
    const isPassing = problem && PASSING.includes(problem.code) && !call.file;
    hooks.showOutage(isPassing ? problem : null);
    if (!problem) return reply.response;
    if (isPassing) await new Promise((resume) => setTimeout(resume, pause));
    else if (problem.status !== 401) throw problem;
    else if (key === heldKey()) await newKey(key ? problem : null);
  }
}

/** @param {Call} call @param {Options} [options] @returns {Promise<any>} */
export async function json(call, options) {
  return JSON.parse(await (await send(call, options)).text());
}

/** Tries a key without holding it. @param {string} key */
export async function refusalOf(key) {
  const reply = await exchange({ path: "me" }, key, "", viewSignal(), undefined);
  return reply.status === 200 ? null : problemOf(reply);
}

/** Requests that lack a key all wait for one answer. @param {Problem | null} refusal */
function newKey(refusal) {
  needsKey = true;
  asking ??= hooks.askForKey(refusal).then((key) => {
    holdKey(key);
    asking = null;
  });
  return asking;
}

/**
 * Not fetch, which cannot tell how much of a file has gone.
 * @param {Call} call @param {string | null} key @param {string} attempt
 * @param {AbortSignal} signal @param {Options["onSent"]} onSent
 * @returns {Promise<XMLHttpRequest>}
 */
function exchange(call, key, attempt, signal, onSent) {
  const request = new XMLHttpRequest();
  request.open(methodOf(call), urlOf(call));
  request.responseType = "blob";
  if (key) request.setRequestHeader("Authorization", `Bearer ${key}`);
  if (methodOf(call) === "POST") request.setRequestHeader("Idempotency-Key", attempt);
  if (call.body) request.setRequestHeader("Content-Type", "application/json");
  if (onSent) request.upload.onprogress = (event) => onSent(event.loaded / event.total);
  const form = new FormData();
  if (call.file) form.set("file", call.file);
  return new Promise((resolve, reject) => {
    const abort = () => request.abort();
    signal.addEventListener("abort", abort);
    request.onloadend = () => {
      signal.removeEventListener("abort", abort);
      if (signal.aborted) reject(signal.reason);
      else resolve(request);
    };
    request.send(call.file ? form : call.body && JSON.stringify(call.body));
  });
}

/** @param {XMLHttpRequest} reply */
async function problemOf(reply) {
  const { status } = reply;
  if (reply.getResponseHeader("Content-Type") === "application/problem+json") {
    const { code, facts, remedy, field } = JSON.parse(await reply.response.text());
    return new Problem(status, code, facts, remedy, field);
  }
  if (!status || status > 500)
    return new Problem(status, "no_answer", "The service does not answer.");
  return new Problem(status, "refused", `A proxy before the service answered ${status}.`);
}
