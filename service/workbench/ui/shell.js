// What stands around every view: the steps, the notice of an outage, and the question for a key.

import { caller, may } from "../api/caller.js";
import { holdKey, hooks, queryText, refusalOf, usesKey } from "../api/client.js";
import { finishSignIn, issuer, signOut, startSignIn } from "../api/sign_in.js";
import { plainly } from "./advice.js";
import { actions, button, fill, h, more, own, soft, submit } from "./dom.js";
import { keepDraft } from "./drafts.js";
import { field, textInput } from "./fields.js";

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} path @param {Query} query */
export const address = (path, query = {}) => `#/${path}${queryText(query)}`;

/** @param {string} path @param {Query} [query] */
export function go(path, query) {
  location.hash = address(path, query);
}

let signInHasFailed = false;

export async function startShell() {
  hooks.askForKey = askForKey;
  hooks.showOutage = (outage) => {
    const text = outage ? `${outage.facts} This page keeps trying, and will go on by itself.` : "";
    if (byId("outage").textContent !== text) byId("outage").textContent = text;
  };
  byId("skip").onclick = () => document.querySelector("h1")?.focus();
  byId("enter").onclick = () => signInByChoice(null);
  byId("leave").onclick = signOut;
  const token = await finishSignIn();
  if (token) holdKey(token);
  signInHasFailed = token === "";
  // A file dropped beside its place would take the browser off this page.
  for (const kind of ["dragover", "drop"])
    addEventListener(kind, (event) => event.preventDefault());
}

/** Says who is signed in, and offers the pages that their role may open. */
export async function showCaller() {
  // Someone who was given no role must be able to leave too.
  const { name, role } = await caller().finally(() => (byId("leave").hidden = !usesKey()));
  byId("enter").hidden = usesKey();
  fill(byId("caller"), usesKey() && [own(name), `, ${role}`]);
  for (const link of document.querySelectorAll("[data-role]"))
    link.toggleAttribute("hidden", !may(/** @type {Role} */ (link.getAttribute("data-role"))));
}

/** @param {Parameters<Visit["show"]>[0]} page @param {Child[]} content */
export function showPage({ title, step, trail }, content) {
  document.title = `${title} · riskcard`;
  byId("steps").hidden = !step;
  fill(byId("steps"), step && steps(step, trail ?? {}));

  const heading = h("h1", { tabIndex: -1 }, title);
  fill(byId("view"), heading, content);
  byId("view").removeAttribute("aria-busy");
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** @param {string} current @param {Trail} trail */
function steps(current, trail) {
  const { datasetId, fitId, modelId, firstId } = trail;
  if (firstId) keepDraft(`chosen.${fitId}`, { modelId, firstId });

  const places = {
    Data: datasetId && address(`datasets/${datasetId}`),
    Question:
      may("write") && datasetId && address(`datasets/${datasetId}/question`, { fit: fitId }),
    Score: fitId && address(`fits/${fitId}`),
    Alternatives: fitId && modelId && address(`fits/${fitId}/pool`),
    Edit: may("write") && modelId && address(`models/${modelId}/edit`),
    Test: may("write") && modelId && address(`models/${modelId}/evaluate`),
    Use: modelId && address(`models/${modelId}`),
    "Put into service": may("write") && modelId && address(`models/${modelId}/deploy`),
  };
  const items = Object.entries(places).map(([name, href]) => {
    const settings = {
      href: href || undefined,
      "aria-current": name === current ? "step" : undefined,
    };
    return h("li", {}, h("a", settings, name));
  });
  return h("ol", {}, items);
}

/** @typedef {import("../api/client.js").Problem | null} Refusal */

/** @param {Refusal} refusal @returns {Promise<string>} */
const askForKey = async (refusal) => (await keyEntered(refusal)) || askForKey(refusal);

/** On a service that needs no key, a reviewer still has to say who they are. @param {Refusal} refusal */
async function signInByChoice(refusal) {
  const key = await keyEntered(refusal, true);
  if (!key) return;
  // Once it is held, a wrong key would be asked for without end.
  const refused = await refusalOf(key);
  if (refused) return signInByChoice(refused);
  holdKey(key);
  location.reload();
}

/** @param {Refusal} refusal */
function keyEntered(refusal, isChoice = false) {
  const title = isChoice ? "Sign in with a key" : issuer ? "Sign in" : "This service needs a key";
  // A header holds no other characters.
  const input = textInput("", () => {}, { type: "password", required: true, pattern: "[ -~]+" });
  const withKey = [
    soft("Whoever runs this service can give you one. The key is kept in this tab only."),
    field("Key", input),
    actions(
      submit("Continue"),
      isChoice && h("button", { formNoValidate: true, value: "no" }, "Not now"),
    ),
  ];
  const refused = issuer ? "Your sign-in has ended, or was refused." : refusal && plainly(refusal);
  const fault = refusal ? refused : signInHasFailed && "Signing in did not succeed.";
  const content = h(
    "form",
    { method: "dialog" },
    h("h2", {}, title),
    fault && h("p", { class: "problem", role: "alert" }, fault),
    issuer
      ? [
          actions(button("Sign in with your account", startSignIn, "primary")),
          more("Use a key", withKey),
        ]
      : withKey,
  );
  return ask("Key", content).then((answer) => (answer === "no" ? "" : input.value.trim()));
}

/**
 * Gives the value of the button that closed the dialog.
 * @param {string} name @param {HTMLFormElement} content @returns {Promise<string>}
 */
export function ask(name, content) {
  const dialog = h("dialog", { "aria-label": name }, content);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue);
    };
  });
}
