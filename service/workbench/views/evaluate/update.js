// From a test on recent patients to an updated score.

import { json } from "../../api/client.js";
import { rowFilter } from "../../ui/conditions.js";
import { actions, panel, soft, submit } from "../../ui/dom.js";
import { field, select } from "../../ui/fields.js";
import { form } from "../../ui/problems.js";
import { go } from "../../ui/shell.js";

/** @type {[string, string][]} */
const UPDATES = [
  ["auto", "The least that these patients call for"],
  ["intercept", "Move all risks up or down"],
  ["recalibrate", "Give each total a new risk"],
  ["points", "Give the conditions new points"],
];

/** @param {Model} model @param {Evaluation["request"]} test */
export function updatePanel(model, test) {
  const title = "Update the score on these patients";
  if (Object.keys(test.conversions).length || test.time_factor)
    return panel(
      title,
      soft(
        "That needs a table in the score's own names, codes and units. Upload one that has them, and test it.",
      ),
    );
  // A published table has no line to keep or move.
  const offered = UPDATES.slice(model.risks ? 2 : 0);
  let [[update]] = offered;
  const { dataset_id, target, positive, missing_outcome, time, competing, weight } = test;
  const outcome = { target, positive, missing_outcome, time, competing };
  const rows = { dataset_id, weight, where: test.where.map((rule) => rowFilter(rule)) };
  const read = target === model.target ? model.outcome : null;
  async function send() {
    const body = { ...model, ...outcome, ...rows, outcome: read, risks: [], update };
    go(`models/${(await json({ path: "models", body })).id}`);
  }
  const choice = select(offered, update, (kind) => (update = kind));
  return panel(
    title,
    soft("This makes a new version, with the same conditions and words. The one in use stays."),
    form(send, field("What to change", choice), actions(submit("Update the score"))),
  );
}
