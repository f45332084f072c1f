// What a reviewer reads of one version: who stands behind it, its evidence, and what has changed.

import { may } from "../../api/caller.js";
import { json } from "../../api/client.js";
import { worded } from "../../ui/advice.js";
import { actions, figures, h, linkButton, own, panel, soft, warnings } from "../../ui/dom.js";
import { field, select } from "../../ui/fields.js";
import { servicePage } from "../../ui/pages.js";
import { address, go } from "../../ui/shell.js";
import { counted, discrimination, fixed, when } from "../../ui/words.js";
import { COMMON_CODES, LOINC } from "./loinc.js";

/** @param {Deployment} deployment @param {number} number @param {string | null} since @param {Child} decisions */
export async function versionPanels(deployment, number, since, decisions) {
  const path = `deployments/${deployment.name}`;
  /** @type {Schemas["VersionDetail"]} */
  const version = await json({ path: `${path}/versions/${number}`, query: { since } });
  const { changes, approvals, evidence } = version;
  const cards = await Promise.all(
    [number, changes?.since ?? []].flat().map(async (one) => {
      const card = await servicePage({ path: `${path}/versions/${one}/card` });
      return h(
        "section",
        { class: "panel", "aria-label": `Version ${one}` },
        h("h2", {}, `Version ${one}`),
        card,
      );
    }),
  );
  const lacking = deployment.approvals - approvals.length;
  const dossier = linkButton("Read the dossier", address(`${path}/dossier`, { version: number }));
  return [
    panel(
      own(version.title),
      signed("Proposed", { by: version.proposed_by, at: version.proposed_at, note: version.note }),
      approvals.map((one) => signed("Approved", one)),
      !version.is_approved &&
        h(
          "p",
          { class: "flag" },
          `It needs ${counted(lacking, "more approval")}, from others than its proposer.`,
        ),
      !version.is_approved &&
        may("admin") &&
        soft(
          "A reviewer signs in with the role approve. ",
          h("a", { href: address("keys", { role: "approve" }) }, "Make a key for one"),
        ),
      decisions,
    ),
    panel(
      "Evidence",
      version.imported &&
        h(
          "p",
          { class: "warning" },
          "It was imported. Its training figures could not be checked here.",
        ),
      evidence.length ? evidence.map(evidenceFigures) : soft("It came with no check or test."),
      actions(dossier),
    ),
    version.inputs && inputsPanel(version.inputs),
    changes && changesPanel(deployment, number, changes),
    h("div", { class: "pinned" }, cards),
  ];
}

/** @param {NonNullable<Schemas["VersionDetail"]["inputs"]>} inputs */
function inputsPanel(inputs) {
  const names = new Map(COMMON_CODES.map(([code, name]) => [`${LOINC}|${code}`, ` (${name})`]));
  const rows = Object.entries(inputs).map(([name, { from, ...rest }]) => {
    const { codes = [], ...rules } = /** @type {{codes?: string[]}} */ (rest);
    const said = Object.entries(rules)
      .map(([key, value]) => [key.replace("_", " "), JSON.stringify(value).replace(/["{}]/g, "")])
      .filter(([, value]) => value && value !== "null");
    const coded = codes.map((code) => code + (names.get(code) ?? ""));
    const how = soft(own(said.map((pair) => pair.join(" ")).join("; ")));
    const source = from === "age" ? "age, on the day of scoring" : [from, ...coded].join(" ");
    return h("li", {}, h("div", {}, h("strong", {}, own(name)), ": ", own(source), how));
  });
  return panel("In the record system", h("ul", { class: "records" }, rows));
}

/** @param {string} verb @param {Schemas["Approval"]} act */
const signed = (verb, { by, at, note }) =>
  h("p", {}, `${verb} by `, own(by ?? ""), ` on ${when(at)}`, note ? [": ", own(note)] : ".");

/** @param {Schemas["EvidenceSummary"]} one */
function evidenceFigures(one) {
  const { name, value } = discrimination(one);
  const how = one.kind === "validation" ? "Checked on held-out rows of " : "Tested on ";
  return [
    h(
      "p",
      {},
      how,
      own(one.dataset),
      `, with ${counted(one.rows, "row")} and ${counted(one.events, "event")}.`,
    ),
    !one.is_held_out &&
      h("p", { class: "warning" }, "The score was made from these rows, so they flatter it."),
    warnings(one.warnings ?? []),
    figures([
      [name, fixed(value, 2)],
      ["Calibration slope", fixed(one.calibration_slope, 2), "1 is right"],
      ["Observed over expected", fixed(one.observed_to_expected, 2), "1 is right"],
    ]),
  ];
}

/** @param {Deployment} deployment @param {number} version @param {Schemas["Changes"]} changes */
function changesPanel({ name, versions }, version, changes) {
  /** @type {[string, string][]} */
  const others = versions
    .filter((one) => one.version !== version)
    .map((one) => [`${one.version}`, `Version ${one.version}`]);
  const choice = select(others, changes.since, (since) =>
    go(`deployments/${name}`, { version, since }),
  );
  const lines = [
    ...changes.terms_removed.map((term) => ["Removed: ", own(term)]),
    ...changes.terms_added.map((term) => ["Added: ", own(term)]),
    changes.risks_changed ? "The table of risks differs." : "The table of risks is the same.",
  ];
  return panel(
    "What has changed",
    field("Compared with", choice),
    h(
      "ul",
      {},
      lines.map((line) => h("li", {}, line)),
    ),
    changes.inputs.map((fault) =>
      h(
        "p",
        { class: "warning" },
        `For the callers of version ${changes.since}: ${worded(fault)}.`,
      ),
    ),
  );
}
