// Step 6: a score held against other patients, and against another score.

import { json } from "../../api/client.js";
import {
  allDeployments,
  formulasOf,
  getDataset,
  getModel,
  getScore,
  ifKept,
  jobs,
  recentDatasets,
  trailOf,
  withDerived,
} from "../../api/records.js";
import { columnChoices, conditionText, isComplete, rowFilters } from "../../ui/conditions.js";
import { copyAsCurl } from "../../ui/curl.js";
import { actions, fill, h, linkButton, more, own, panel, soft, submit } from "../../ui/dom.js";
import { draftOf, keepDraft, keptAsEntered } from "../../ui/drafts.js";
import { field, select, tick } from "../../ui/fields.js";
import { shownIf } from "../../ui/live.js";
import { form, lacking, shownIn } from "../../ui/problems.js";
import { address, go } from "../../ui/shell.js";
import { datasetRead, uploadForm } from "../../ui/upload.js";
import { counted, datasetName, versionText, when } from "../../ui/words.js";
import { lastReading } from "../data/corrections.js";
import { answerOf, keepToTable } from "../question/answers.js";
import { competingFields, eventFields, timeFields } from "../question/outcome.js";
import { blankDraft, requestOf } from "./draft.js";
import { carryMatches } from "./matches.js";
import { Matching } from "./matching.js";
import { rivalFields, rivalModels } from "./rivals.js";
import { timeUnitField } from "./time_unit.js";

/** @type {[string, string][]} */
const PERIODS = [
  ["month", "Month"],
  ["quarter", "Quarter"],
  ["year", "Year"],
  ["250", "250 patients"],
  ["1000", "1,000 patients"],
  ["5000", "5,000 patients"],
];

/** @param {Visit} visit */
export async function evaluateView({ id, query, show }) {
  const [score, datasets, deployments] = await Promise.all([
    getScore(id),
    recentDatasets(),
    allDeployments(),
  ]);
  const { model } = score;
  let wanted = query.get("dataset") ?? model.origin.dataset_id;
  if (wanted && !datasets.some((one) => one.id === wanted)) {
    const older = await ifKept(getDataset(encodeURIComponent(wanted)));
    if (older) datasets.push(older);
    else wanted = lastReading(wanted);
  }
  const training = datasets.find((one) => one.id === model.origin.dataset_id);
  const canRefit = Boolean(training);
  const path = `models/${id}/evaluate`;
  const upload = uploadForm("Choose another file", "datasets", async (...reply) => {
    const read = await datasetRead(...reply);
    // A corrected file has the outcome of the one before it, but need not have the training table's.
    const before = datasets.find((one) => one.id === table.value);
    if (before && before.id !== model.origin.dataset_id) {
      keepDraft(`evaluate.${id}.${read.id}`, draftOf(`evaluate.${id}.${before.id}`, {}));
      carryMatches(model, before, read);
    }
    go(path, { dataset: read.id });
  });
  const [about, test] = [h("div"), h("div")];
  /** @type {[[string, string][], Evaluation[]]} */
  const [rivals, earlier] = await Promise.all([
    rivalModels(score),
    jobs("evaluations", { model_id: id }),
  ]);
  /** @param {string | null | undefined} datasetId @param {string | null} rival */
  async function drawTest(datasetId, rival = null) {
    const dataset = datasets.find((one) => one.id === datasetId);
    fill(about, dataset && aboutTable(model, dataset, training));
    fill(test);
    const last = earlier.find(({ request }) => request.dataset_id === datasetId)?.request;
    const whole = dataset && (await withDerived(dataset, formulasOf(model)));
    const fields = whole && (await testForm(model, whole, rivals, rival, canRefit, last));
    if (table.value === datasetId) fill(test, fields);
  }
  /** @type {[string, string][]} */
  const tables = datasets.map((one) => [
    one.id,
    `${datasetName(one)}, ${counted(one.rows, "row")}, ${when(one.created_at)}`,
  ]);
  const table = select([["", "Choose a table"], ...tables], wanted, (dataset) => {
    history.replaceState(null, "", address(path, { dataset }));
    shownIn(test, () => drawTest(dataset));
  });
  if (!datasets.some((one) => one.id === wanted)) table.value = "";
  await drawTest(wanted, query.get("rival"));
  const isTested = earlier.some(
    ({ status, request }) => status === "succeeded" && request.outcomes !== false,
  );
  history.replaceState(null, "", address(path, { dataset: query.get("dataset") }));
  show(
    { title: "Test the score", step: "Test", trail: trailOf(score) },
    h(
      "div",
      { class: "headline" },
      h(
        "p",
        { class: "lead" },
        own(versionText(score)),
        isTested
          ? ". Its earlier tests are at the foot of this page."
          : ". It needs a test on other patients before it is used in care.",
      ),
      actions(linkButton(isTested ? "Use this score" : "Skip for now", address(`models/${id}`))),
    ),
    deployments
      .filter(({ active, versions }) =>
        versions.some((one) => one.version === active && one.model_id === id),
      )
      .map(({ name, active }) =>
        h(
          "p",
          {},
          "It is in service as ",
          h("a", { href: address(`deployments/${name}`) }, `${name}, version ${active}`),
          ".",
        ),
      ),
    panel("On which table?", field("Table", table), about, upload.element),
    test,
    earlierTests(earlier, datasets),
  );
}

/** @param {Model} model @param {Dataset} dataset @param {Dataset} [training] */
function aboutTable(model, dataset, training) {
  const { id } = dataset;
  const caution =
    "The score was made from this table. Only rows that it did not use give a fair test.";
  return [
    h(
      "p",
      {},
      h("a", { href: address(`datasets/${id}`, { test: model.id }) }, "See how it was read"),
    ),
    id === model.origin.dataset_id
      ? h("p", { class: "warning" }, caution)
      : !dataset.origin &&
        h(
          "p",
          { class: training?.origin ? "warning" : "soft" },
          training?.origin && "The score was made from one row for each patient. ",
          "Has a patient several rows here? ",
          h(
            "a",
            { href: address(`datasets/${id}/cohort`, { test: model.id, like: training?.id }) },
            "Make one row for each patient",
          ),
        ),
  ];
}

/** @param {Dataset} dataset @param {import("./draft.js").Draft} draft */
function periodFields(dataset, draft) {
  const ordered = dataset.columns.filter(({ type }) => type === "date" || type === "numeric");
  const by = select(
    [["", "No periods"], ...columnChoices(ordered)],
    draft.orderedBy,
    (name) => (draft.orderedBy = name),
  );
  const every = select(PERIODS, draft.every, (length) => (draft.every = length));
  return [
    field("Show results over time, by", by, { faults: "by_period.column" }),
    shownIf(() => draft.orderedBy, field("For each", every, { faults: "by_period.every" })),
  ];
}

/** @param {Evaluation[]} tests @param {Dataset[]} datasets */
function earlierTests(tests, datasets) {
  const items = tests.map(({ id, request, created_at }) => {
    const source = datasets.find((one) => one.id === request.dataset_id);
    const name = [
      source ? datasetName(source) : "An earlier table",
      ...request.where.map(conditionText),
    ];
    return h(
      "li",
      {},
      h("a", { href: address(`evaluations/${id}`) }, own(name.join(", "))),
      soft(when(created_at)),
    );
  });
  return items.length > 0 && panel("Earlier tests", h("ul", { class: "records" }, items));
}

/** @param {Model} model @param {Dataset} dataset @param {[string, string][]} models @param {string | null} rivalId @param {boolean} canRefit whether the model's own table is still here @param {Evaluation["request"]} [last] of its tests on this table */
async function testForm(model, dataset, models, rivalId, canRefit, last) {
  const name = `evaluate.${model.id}.${dataset.id}`;
  const draft = draftOf(name, blankDraft(model, last));
  await keepToTable(draft, dataset);
  if (!dataset.columns.some((one) => one.name === draft.subgroup)) draft.subgroup = "";
  if (!dataset.columns.some((one) => one.name === draft.orderedBy)) draft.orderedBy = "";
  if (rivalId) draft.rival = `model:${rivalId}`;
  const offered = [
    ...models.map(([one]) => one),
    ...dataset.columns.map((one) => `column:${one.name}`),
  ];
  if (!offered.includes(draft.rival)) draft.rival = "";
  keepDraft(name, draft);
  const [matching, rivalMatches] = [
    new Matching(
      {
        ...dataset,
        columns: dataset.columns.slice(0, dataset.columns.length - (dataset.derived?.length ?? 0)),
      },
      model,
      last?.conversions,
    ),
    h("div"),
  ];
  let rival = /** @type {Model | null} */ (null);
  async function drawRival() {
    const chosen = draft.rival;
    rival = null;
    fill(rivalMatches);
    if (!chosen.startsWith("model:")) return;
    const other = await getModel(encodeURIComponent(chosen.slice("model:".length)));
    const fields = await matching.fields(other, "compare_with.0.conversions", model);
    if (draft.rival !== chosen) return;
    rival = other;
    fill(rivalMatches, fields && [h("h3", {}, "That score's columns in this table"), fields]);
  }
  const matches = await matching.fields(model, "conversions");
  let rivalDrawn = shownIn(rivalMatches, drawRival);
  await rivalDrawn;
  const onRival = () => (rivalDrawn = shownIn(rivalMatches, drawRival));
  const call = () => ({
    path: "evaluations",
    body: requestOf(model, dataset, draft, matching.conversions, rival),
  });
  const isTimed = model.horizons.length > 0;
  const outcome = more(
    "It is recorded differently here",
    eventFields(dataset, draft, false),
    isTimed && [
      timeFields(dataset, draft),
      timeUnitField(model, draft),
      competingFields(dataset, draft),
    ],
  );
  outcome.dataset.faults = "positive_required";
  const ownTimes = typeof model.time === "string" ? [model.time] : Object.values(model.time ?? {});
  const ownColumns = [model.target, ...ownTimes];
  outcome.open =
    Boolean(draft.target || draft.time || draft.timeFactor) ||
    !ownColumns.every((name) => dataset.columns.some((one) => one.name === name));
  /** @type {[string, string][]} */
  const times = model.horizons.map(({ time }) => [
    String(time),
    `${time} ${model.time_unit ?? ""}`,
  ]);
  const horizon = select(
    times,
    draft.horizon || times.at(-1)?.[0],
    (time) => (draft.horizon = time),
  );
  const subgroups = select(
    [["", "No subgroups"], ...columnChoices(dataset.columns)],
    draft.subgroup,
    (column) => (draft.subgroup = column),
  );
  const withOutcomes = (/** @type {Child[]} */ ...content) =>
    shownIf(() => !draft.lacksOutcomes, content);
  const element = form(
    async () => {
      if (!draft.lacksOutcomes && draft.target && !answerOf(draft).positive.length)
        throw lacking("positive", "Tick the values that mean that it happened.");
      const open = draft.where.findIndex((rule) => !isComplete(rule));
      if (open >= 0) throw lacking(`where.${open}`, "Complete this rule, or remove it.");
      await rivalDrawn;
      for (const one of [model, rival]) if (one) await matching.ask(one, true);
      go(`evaluations/${(await json(call())).id}`);
    },
    matches &&
      panel(
        "The score's columns in this table",
        soft("Check each match, and each unit. Open a line to change it."),
        matches,
        h("div", { "data-faults": "missing_column unit_mismatch" }),
      ),
    panel(
      "The outcome in this table",
      tick(
        "It is not known yet: only compare the patients with those of training",
        draft.lacksOutcomes,
        (lacks) => (draft.lacksOutcomes = lacks),
      ),
      withOutcomes(outcome),
    ),
    panel(
      "In which patients?",
      soft("All rows are used, unless you add rules."),
      rowFilters(dataset, draft.where),
      withOutcomes(
        isTimed && field("Judge the risks by", horizon, { faults: "horizons" }),
        field("Also show results by", subgroups, { faults: "subgroups too_many_subgroups" }),
      ),
      periodFields(dataset, draft),
    ),
    withOutcomes(
      panel(
        "Against an existing score?",
        rivalFields(model, models, dataset, draft, canRefit, onRival),
        rivalMatches,
      ),
    ),
    actions(submit("Run the test")),
  );
  return [keptAsEntered(element, () => keepDraft(name, draft)), copyAsCurl(() => [call()])];
}
