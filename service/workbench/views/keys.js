// An admin's keys for people and systems.

import { json, send } from "../api/client.js";
import { allDeployments } from "../api/records.js";
import { copyAsCurl } from "../ui/curl.js";
import { isConfirmed } from "../ui/deletion.js";
import { actions, button, h, own, panel, soft, submit, unseen } from "../ui/dom.js";
import { keptAsEntered } from "../ui/drafts.js";
import { field, group, select, textInput, tick } from "../ui/fields.js";
import { shownIf } from "../ui/live.js";
import { attempt, form, lacking } from "../ui/problems.js";
import { tagOf, when } from "../ui/words.js";

/** @type {[Role, string][]} */
const ROLES = [
  ["predict", "predict: gets risks from scores in service"],
  ["read", "read: sees all but single patients' lines"],
  ["write", "write: makes, deletes and proposes scores"],
  ["approve", "approve: reads, approves, activates and suspends"],
  ["admin", "admin: does everything, and makes keys"],
];

/** @param {Visit} visit @param {Schemas["NewKey"]} [made] */
export async function keysView(visit, made) {
  /** @type {[Page<Schemas["Key"]>, Deployment[]]} */
  const [{ items }, deployments] = await Promise.all([
    json({ path: "keys", query: { limit: 1000 } }),
    allDeployments(),
  ]);
  const role = visit.query.get("role") === "approve" ? "approve" : "predict";
  const [draft, held] = [{ name: "", role, until: "" }, new Set()];
  const call = () => ({
    path: "keys",
    body: {
      name: draft.name,
      role: draft.role,
      deployments: draft.role === "predict" && held.size ? [...held] : null,
      expires_at: draft.until ? new Date(`${draft.until}T23:59:59`) : null,
    },
  });
  async function make() {
    if (!draft.name.trim()) throw lacking("name", "Name the person or system.");
    await keysView(visit, await json(call()));
  }
  const ticks = deployments.map(({ name }) =>
    tick(name, false, (isOn) => (isOn ? held.add(name) : held.delete(name))),
  );
  const fields = form(
    make,
    field(
      "Who will hold it?",
      textInput("", (text) => (draft.name = text)),
      { hint: "Keys of one name count as one person.", faults: "name" },
    ),
    field(
      "Role",
      select(ROLES, draft.role, (role) => (draft.role = role)),
    ),
    shownIf(
      () => draft.role === "predict" && ticks.length,
      group("Only for", h("div", { class: "levels" }, ticks), {
        hint: "With none ticked, it is for all.",
      }),
    ),
    field(
      "Last day, if any",
      textInput("", (day) => (draft.until = day), { type: "date" }),
      { faults: "expires_at" },
    ),
    actions(submit("Make the key")),
  );
  const rows = items.map((key) => keyRow(key, () => keysView(visit)));
  visit.show(
    { title: "Keys" },
    made &&
      panel(
        ["The key for ", own(made.name)],
        made.secret
          ? [soft("Copy it now. It cannot be shown again."), h("code", {}, made.secret)]
          : soft("It was lost on the way here. Revoke it, and make another."),
      ),
    panel(
      "Make a key",
      keptAsEntered(fields, () => {}),
    ),
    panel(
      "Keys that were made",
      rows.length ? h("ul", { class: "records" }, rows) : soft("There are none."),
    ),
    copyAsCurl(() => [call()]),
  );
}

/** @param {Schemas["Key"]} key @param {() => Promise<void>} redraw */
function keyRow(key, redraw) {
  const name = `${key.name}, ${tagOf(key)}`;
  const details = [
    key.role,
    key.deployments && `only for ${key.deployments.join(", ")}`,
    `made by ${key.created_by} on ${when(key.created_at)}`,
    key.expires_at && `until ${when(key.expires_at)}`,
  ]
    .filter(Boolean)
    .join(" · ");
  async function revoke() {
    if (!(await isConfirmed(name, "Whoever holds it is refused at once.", details, "Revoke")))
      return;
    await send({ path: `keys/${key.id}`, method: "DELETE" });
    await redraw();
  }
  /** @type {HTMLElement} */
  const row = h(
    "li",
    {},
    h("div", {}, own(name), soft(own(details))),
    button(["Revoke", unseen(" ", own(name))], () => attempt(row, revoke)),
  );
  return row;
}
