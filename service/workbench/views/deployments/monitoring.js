// How the version in service is doing: its alerts, its volume, its patients and its latest test.

import { may } from "../../api/caller.js";
import { json } from "../../api/client.js";
import { getDataset, getModel, ifKept, jobs } from "../../api/records.js";
import { bar } from "../../ui/distribution.js";
import {
  actions,
  button,
  figures,
  listing,
  h,
  more,
  own,
  panel,
  soft,
  warnings,
} from "../../ui/dom.js";
import { performance } from "../../ui/performance.js";
import { attempt } from "../../ui/problems.js";
import { address, go } from "../../ui/shell.js";
import { count, counted, datasetName, percent, when } from "../../ui/words.js";

const DAYS = 90;

/** @param {string} name @param {Schemas["DeploymentVersion"]} version */
export async function monitoringPanel(name, { version, model_id }) {
  const path = `deployments/${name}`;
  /** @type {[Schemas["Monitoring"], Schemas["VersionDetail"], Model | null]} */
  const [report, { model }, source] = await Promise.all([
    json({ path: `${path}/monitoring`, query: { days: DAYS } }),
    json({ path: `${path}/versions/${version}` }),
    ifKept(getModel(model_id)),
  ]);
  // A version outlives the score that it was made from, and is then tested as a copy.
  const stored = source ?? (await copyOf(model));
  /** @type {Evaluation[]} */
  const tests = await jobs("evaluations", {
    model_id: stored?.id ?? model_id,
    status: "succeeded",
  });
  async function check() {
    const { id } = stored ?? (await json({ path: "models", body: model }));
    go(`models/${id}/evaluate`, { dataset: "" });
  }
  const checking = actions(button("Check on recent patients", () => attempt(checking, check)));
  const latest = tests.find(({ request }) => request.outcomes !== false);
  const refusals = Object.entries(report.refusals).map(([code, calls]) => `${code}: ${calls}`);
  return panel(
    "How it is doing",
    report.alerts.length
      ? warnings(report.alerts)
      : soft("Its calls have raised no alert. Only a test with outcomes shows wrong risks."),
    figures([
      [`Patients scored in ${DAYS} days`, count(report.predictions), volume(report.days)],
      ["Refused", count(report.refused), refusals.join(", ")],
    ]),
    h("h3", {}, "The latest test with outcomes"),
    latest ? await testFigures(latest.id) : soft("There is none."),
    may("write") && checking,
    report.recent && report.recent.rows > 0 && mixTables(report.recent),
  );
}

/** @param {Model} model */
async function copyOf(model) {
  /** @type {Page<Model>} */
  const { items } = await json({ path: "models", query: { pools: false } });
  const score = (/** @type {Model} */ one) =>
    JSON.stringify([one.terms, one.intercept, one.multiplier]);
  return items.find((one) => one.origin.model_id === model.id && score(one) === score(model));
}

/** @param {Schemas["Day"][]} days */
function volume(days) {
  const dates = Array.from({ length: DAYS }, (_, place) =>
    new Date(Date.now() - (DAYS - 1 - place) * 864e5).toISOString().slice(0, 10),
  );
  const counts = dates.map((date) =>
    days.reduce((sum, day) => sum + (day.date === date ? day.predictions : 0), 0),
  );
  const most = Math.max(1, ...counts);
  const bars = counts.map((own, place) => bar(own / most, "height", `${dates[place]}: ${own}`));
  return h("span", { class: "histogram", "aria-hidden": "true" }, bars);
}

/** @param {Schemas["Mix"]} mix */
function mixTables({ rows, has_baseline, items, totals, totals_have_shifted }) {
  const cell = (/** @type {number | null} */ share) =>
    share === null ? "" : [percent(share, 1), h("span", { class: "share" }, bar(share, "width"))];
  /** @param {string} name @param {Schemas["Share"][]} shares */
  const lines = (name, shares) =>
    shares
      .filter(({ label, share }) => share || !["missing", "out of range"].includes(label))
      .map(({ label, share, training, has_shifted }) => [
        [own(label.startsWith(name) ? label : `${name} ${label}`), has_shifted && shifted()],
        cell(share),
        cell(training),
      ]);
  const headings = ["Share of patients", `The last ${count(rows)}`, "In training"];
  return [
    h("h3", {}, "Its latest patients"),
    !has_baseline && soft("This score has no record of its training rows to compare with."),
    listing(
      headings,
      items.flatMap((item) => lines(item.column, item.shares)),
    ),
    more(
      ["The totals", totals_have_shifted && shifted()],
      listing(headings, lines("Total", totals)),
    ),
  ];
}

const shifted = () => [" ", h("span", { class: "flag" }, "shifted")];

/** @param {string} id */
async function testFigures(id) {
  const { request, result, ...test } = await json({ path: `evaluations/${id}` });
  const table = await ifKept(getDataset(request.dataset_id));
  const name = `${counted(result.rows, "row")}, tested on ${when(test.created_at)}`;
  const link = h("a", { href: address(`evaluations/${id}`) }, name);
  return [
    h("p", {}, table && [own(datasetName(table)), ": "], link),
    // Most tables have a few values beyond those of training.
    warnings(test.warnings.filter((/** @type {Notice} */ { code }) => code !== "out_of_range")),
    !request.by_period && soft("To see when a change began, test it with results over time."),
    performance(result, result, undefined),
  ];
}
