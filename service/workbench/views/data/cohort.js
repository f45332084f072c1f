// Makes a table with one row for each patient from one with many.

import { json } from "../../api/client.js";
import { getDataset, ifKept } from "../../api/records.js";
import { columnChoices } from "../../ui/conditions.js";
import { copyAsCurl } from "../../ui/curl.js";
import { actions, h, more, own, panel, soft, submit } from "../../ui/dom.js";
import { draftOf, keepDraft, keptAsEntered } from "../../ui/drafts.js";
import { field, group, select, textInput, tick } from "../../ui/fields.js";
import { shownIf } from "../../ui/live.js";
import { columnPager } from "../../ui/pager.js";
import { faultName, form, lacking } from "../../ui/problems.js";
import { go } from "../../ui/shell.js";
import { counted, datasetName, numberOf } from "../../ui/words.js";

const TAKES = ["first", "last", "lowest", "highest", "mean", "count"];

/** @param {Visit} visit */
export async function cohortView({ id, query, show }) {
  const dataset = await getDataset(id);
  const [test, like] = [query.get("test"), query.get("like")];
  // A table to test a score on is made as the score's own was, as far as its columns allow.
  const made = like ? (await ifKept(getDataset(encodeURIComponent(like))))?.origin : null;
  const ifHere = (/** @type {string | null | undefined} */ name) =>
    dataset.columns.find((one) => one.name === name)?.name ?? "";
  const draft = draftOf(`cohort.${id}`, {
    patient: ifHere(query.get("patient") ?? made?.patient),
    time: ifHere(made?.time),
    start: ifHere(made?.window?.from),
    hours: String(made?.window?.hours ?? ""),
    take: /** @type {string} */ (made?.take ?? "first"),
    columns: /** @type {[string, string[]][]} */ (
      Object.entries(made?.columns ?? {}).filter(([name]) => ifHere(name))
    ),
  });
  const unmatched = Object.entries(made?.columns ?? {})
    .filter(([name]) => !ifHere(name))
    .map(([name, takes]) => `the ${takes.join(" and ")} ${name}`);
  const hasWindow = () => Boolean(draft.time && draft.hours.trim());
  const call = () => ({
    path: `datasets/${id}/cohort`,
    body: {
      patient: draft.patient,
      time: draft.time || undefined,
      window: hasWindow()
        ? { from: draft.start || undefined, hours: numberOf(draft.hours) }
        : undefined,
      take: draft.take,
      columns: Object.fromEntries(draft.columns.filter(([, takes]) => takes.length)),
    },
  });
  /** @param {"patient" | "time" | "start"} name @param {string} none @param {Profile[]} columns */
  const choice = (name, none, columns) =>
    select(
      [["", none], ...columnChoices(columns)],
      draft[name],
      (column) => (draft[name] = column),
    );
  const times = dataset.columns.filter(({ type }) => type === "date" || type === "numeric");

  /** @param {Profile} profile */
  function summaries({ name }) {
    const chosen = () => new Map(draft.columns).get(name) ?? [];
    const boxes = TAKES.map((take) =>
      tick(take, chosen().includes(take), (isTicked) => {
        const takes = TAKES.filter((one) => (one === take ? isTicked : chosen().includes(one)));
        draft.columns = [...new Map(draft.columns).set(name, takes)];
      }),
    );
    return group(own(name), h("div", { class: "levels" }, boxes), {
      faults: faultName(`columns.${name}`),
    });
  }

  const others = more(
    "Take other values of some columns",
    soft("A column with several ticks becomes several columns."),
    columnPager(
      () => dataset.columns,
      (shown) => h("div", {}, shown.map(summaries)),
    ).element,
  );
  others.open = unmatched.length > 0 || draft.columns.some(([, takes]) => takes.length);
  const element = form(
    async () => {
      if (!draft.patient)
        throw lacking("patient", "Choose the column that says who a row is about.");
      const cohort = (await json(call())).id;
      if (test) go(`models/${encodeURIComponent(test)}/evaluate`, { dataset: cohort });
      else go(`datasets/${cohort}`);
    },
    panel(
      "Whose record, and when?",
      field("Patient number", choice("patient", "Choose a column", dataset.columns), {
        faults: "patient",
      }),
      field("When a row was recorded", choice("time", "The rows are in order", times), {
        faults: "time",
      }),
      shownIf(
        () => draft.time,
        field(
          "Use only the first hours",
          textInput(draft.hours, (text) => (draft.hours = text), { class: "short" }),
          {
            hint: "Such as 24. Values from after the moment of prediction give the outcome away.",
            faults: "window",
          },
        ),
      ),
      shownIf(
        hasWindow,
        field("Counted from", choice("start", "The patient's first record", times), {
          faults: "window.from",
        }),
      ),
    ),
    panel(
      "Which value of each column?",
      field(
        "Take the",
        select(
          TAKES.slice(0, -1).map((take) => [take, take]),
          draft.take,
          (take) => (draft.take = take),
        ),
        {
          hint: "Of a patient's known values. A column that never varies within a patient, such as the outcome, keeps its value.",
        },
      ),
      unmatched.length > 0 &&
        h(
          "p",
          { class: "warning" },
          ["The score's table took ", own(unmatched.join(", ")), ". "],
          "Where this table has them under other names, tick the same below.",
        ),
      others,
    ),
    actions(submit("Make the table")),
  );
  show(
    { title: "Make one row for each patient", step: "Data", trail: { datasetId: id } },
    h(
      "p",
      { class: "lead" },
      "From ",
      own(datasetName(dataset)),
      `, with ${counted(dataset.rows, "row")}. That table stays as it is.`,
    ),
    keptAsEntered(element, () => keepDraft(`cohort.${id}`, draft)),
    copyAsCurl(() => [call()]),
  );
}
