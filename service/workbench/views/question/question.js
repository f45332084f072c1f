// Step 2: the outcome, the rows and the columns.

import { Problem, json } from "../../api/client.js";
import { getDataset, getFit, ifKept } from "../../api/records.js";
import { columnChoices, rowFilters } from "../../ui/conditions.js";
import { copyAsCurl } from "../../ui/curl.js";
import { actions, fill, h, more, own, panel, soft, submit, warnings } from "../../ui/dom.js";
import { draftOf, keepDraft, keptAsEntered } from "../../ui/drafts.js";
import { field, select, textInput, tick } from "../../ui/fields.js";
import { form, shownIn } from "../../ui/problems.js";
import { address, go } from "../../ui/shell.js";
import { count, counted, datasetName, percent } from "../../ui/words.js";
import { columnTicks } from "./columns.js";
import { Question, blankDraft, draftOfFit } from "./draft.js";
import { outcomeFields } from "./outcome.js";

const PAUSE_MS = 300;

/** @param {Visit} visit */
export async function questionView({ id, query, show }) {
  const [dataset, name, fitId] = [await getDataset(id), `question.${id}`, query.get("fit")];
  const fit = fitId ? await ifKept(getFit(encodeURIComponent(fitId))) : null;
  if (fit?.request.dataset_id === id) {
    const { group } = draftOf(name, blankDraft());
    keepDraft(name, { ...draftOfFit(fit.request, dataset), group });
    // From here on, a reload keeps what is entered.
    history.replaceState(null, "", address(`datasets/${id}/question`));
  }
  const draft = draftOf(name, blankDraft());
  const question = new Question(dataset, draft);
  const [summary, columns] = [h("div", { role: "status" }), columnTicks(question)];
  const waiting = soft("Complete the outcome above first.");
  const patients = select(
    [["", "Each patient has one row"], ...columnChoices(dataset.columns)],
    draft.group,
    (column) => {
      draft.group = column;
      columns.redraw();
    },
  );
  columns.element.hidden = true;

  let [previewed, listed, timer] = ["", "", 0];
  async function preview() {
    const body = question.previewRequest();
    const isStale = () => JSON.stringify(body) !== JSON.stringify(question.previewRequest());
    if (previewed === JSON.stringify(body)) return;
    previewed = "";
    fill(summary, soft("Counting…"));
    /** @type {Preview | null} */
    const found = await json({ path: "fits/preview", body }).catch((error) => {
      if (isStale()) return null;
      fill(summary);
      throw error;
    });
    if (!found || isStale()) return;
    previewed = JSON.stringify(body);
    const named = (/** @type {string} */ code) =>
      found.warnings.filter((one) => one.code === code).map((one) => one.column ?? "");
    draft.leaks = [
      ...new Set([...draft.leaks, ...named("possible_leak"), ...named("possible_follow_up")]),
    ];
    draft.group ??= named("repeated_rows")[0] ?? null;
    patients.value = draft.group ?? "";
    keepDraft(name, draft);
    fill(summary, previewText(found));
    [waiting.hidden, columns.element.hidden] = [true, false];
    // An unchanged list stays as it is under the hands of someone who is working in it.
    const listing = JSON.stringify([question.columns().map((one) => one.name), draft.leaks]);
    if (listing !== listed) columns.redraw();
    listed = listing;
  }

  async function start() {
    clearTimeout(timer);
    const unanswered = unansweredIn(draft);
    if (unanswered) throw new Problem(422, ...unanswered);
    await preview();
    const started = await json({ path: "fits", body: question.fitRequest() });
    go(`fits/${started.id}`, { check: draft.group ?? "" });
  }

  const element = form(
    start,
    panel(
      "What should the score predict?",
      outcomeFields(dataset, draft, () => question.forgetOutcome()),
    ),
    panel(
      "In which patients?",
      soft("All rows are used, unless you add rules. A row must meet every rule."),
      rowFilters(dataset, draft.where),
      summary,
    ),
    panel(
      "What is known at the time of prediction?",
      soft(
        "Untick all that is learned later, such as the length of stay or the treatment given. A score that uses it looks excellent and fails at the bedside.",
      ),
      waiting,
      columns.element,
    ),
    panel("How long may the score be?", sizeFields(draft, patients)),
    actions(submit("Find the score")),
  );

  function previewSoon() {
    clearTimeout(timer);
    timer = setTimeout(() => {
      if (!element.isConnected || element.matches(".working")) return;
      if (unansweredIn(draft)) {
        [previewed, summary.textContent] = ["", ""];
        if (!draft.positive.length) [waiting.hidden, columns.element.hidden] = [false, true];
      } else if (previewed !== JSON.stringify(question.previewRequest())) shownIn(element, preview);
    }, PAUSE_MS);
  }
  element.addEventListener("change", previewSoon);
  show(
    { title: "Ask your question", step: "Question", trail: { datasetId: id, fitId: fit?.id } },
    h(
      "p",
      { class: "lead" },
      "Of ",
      own(datasetName(dataset)),
      `, with ${counted(dataset.rows, "row")}.`,
    ),
    keptAsEntered(element, name, draft),
    copyAsCurl(() => [{ path: "fits", body: question.fitRequest() }]),
  );
  previewSoon();
}

/** A field that is still to be filled in, and what to do. @param {import("./draft.js").Draft} draft @returns {[string, string] | null} */
function unansweredIn({ target, positive, isTimed, time, horizons, where }) {
  if (!target) return ["target", "Choose the column that holds the outcome."];
  if (!positive.length) return ["positive", "Tick the values that mean that it happened."];
  if (isTimed && !time) return ["time", "Choose the column that holds the follow-up."];
  if (isTimed && !horizons.trim()) return ["horizons", "Enter at least one time."];
  const open = where.findIndex(
    ({ column, op, value, values }) =>
      !column ||
      (op === "in" ? !values?.length : !["missing", "known"].includes(op) && (value ?? "") === ""),
  );
  return open < 0 ? null : [`where.${open}`, "Complete this rule, or remove it."];
}

/** @param {Preview} preview */
function previewText({ rows, events, rows_dropped, follow_up, unchecked, warnings: notices }) {
  const share = follow_up ? "by the latest time that you gave" : `(${percent(events, rows)})`;
  return [
    h(
      "p",
      { class: "tally" },
      `${counted(rows, "row")}, with ${counted(events, "event")} ${share}.`,
    ),
    follow_up && soft(`Follow-up ended early for ${count(follow_up.censored)}.`),
    rows_dropped > 0 && soft(`Left out for want of an outcome: ${counted(rows_dropped, "row")}.`),
    warnings(notices.filter(({ code }) => code !== "possible_leak")),
    unchecked.length > 0 &&
      soft(
        `The table is very large, so its last ${counted(unchecked.length, "column")} will be checked for leaks only in the fit.`,
      ),
  ];
}

/** @param {import("./draft.js").Draft} draft @param {HTMLSelectElement} patients */
function sizeFields(draft, patients) {
  const number = (/** @type {"k" | "mostPoints"} */ name) =>
    textInput(draft[name], (text) => (draft[name] = text), {
      inputMode: "numeric",
      class: "short",
    });
  const preset =
    "Clinical settings: round cut-points, typical values for missing ones, and cautious risks that hold in new patients";
  return [
    field("Most conditions", number("k"), {
      hint: "Each cut-point counts as one. You will see afterwards whether fewer or more would do better.",
      faults: "k too_much_effort",
    }),
    tick(preset, draft.isClinical, (ticked) => (draft.isClinical = ticked)),
    more(
      "More options",
      field("Most points for a condition", number("mostPoints"), { faults: "points" }),
      field("Patient number, if a patient has several rows", patients, {
        hint: "A patient's rows then stay together when the score is checked.",
      }),
    ),
  ];
}
