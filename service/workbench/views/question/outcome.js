// The fields that say what is to be predicted.

import { columnChoices, levelBoxes, levelsOf } from "../../ui/conditions.js";
import { fill, h, more, soft } from "../../ui/dom.js";
import { field, group, select, textInput, tick } from "../../ui/fields.js";
import { shownIn } from "../../ui/problems.js";
import { counted } from "../../ui/words.js";

/** @typedef {import("./draft.js").Draft} Draft */
/** @typedef {import("./draft.js").Outcome} Outcome */

const FEW_LEVELS = 5;

/**
 * The outcome's column, and which of its values are the event. None is ticked beforehand: a 1 may
 * as well mean that the patient survived.
 * @param {Dataset} dataset
 * @param {Outcome & {unknown?: Value[]}} draft
 * @param {(isOtherColumn: boolean) => void} onOtherEvent
 */
export function eventFields(dataset, draft, onOtherEvent = () => {}) {
  const [events, rivals] = [h("div"), h("div")];
  async function drawLevels() {
    const { target } = draft;
    const profile = dataset.columns.find(({ name }) => name === target);
    [events, rivals].forEach((place) => fill(place));
    if (!profile) return;
    const levels = await levelsOf(dataset, target);
    if (target !== draft.target) return;
    const boxes = levels.length
      ? levelBoxes(levels, draft.positive, (chosen) => {
          if (draft.positive.length) onOtherEvent(false);
          draft.positive = chosen;
        })
      : soft(
          "This column has too many different values for an outcome. Choose one that says whether the event happened.",
        );
    const blanks = `A blank means that it did not happen. Otherwise ${counted(profile.missing, "row")} with a blank will be left out.`;
    fill(
      events,
      group("Which values mean that it happened?", boxes, {
        faults: "positive positive_required one_class",
      }),
      profile.missing > 0 &&
        tick(blanks, draft.blankMeansNo, (isNo) => (draft.blankMeansNo = isNo)),
    );
    if (draft.unknown && levels.length > 2) {
      const unknown = levelBoxes(levels, draft.unknown, (chosen) => (draft.unknown = chosen));
      const details = more(
        "Some values mean that the outcome is not known",
        group("They count as blank", unknown, {
          hint: "If you give follow-up times, do not tick patients who were lost. They count until their last contact.",
        }),
      );
      details.open = draft.unknown.length > 0;
      events.append(details);
    }
    if (levels.length + Math.min(profile.missing, 1) < 3) return;
    const hint = "Such as death from another cause. Any other value means that follow-up ended.";
    const rivalBoxes = levelBoxes(levels, draft.competing, (chosen) => (draft.competing = chosen));
    fill(
      rivals,
      group("Which values rule the event out?", rivalBoxes, { hint, faults: "competing" }),
    );
  }
  const isLikely = (/** @type {Profile} */ one) => !one.left_out && one.distinct <= FEW_LEVELS;
  const column = select(
    [
      ["", "Choose a column"],
      ["With a few values", columnChoices(dataset.columns.filter(isLikely))],
      ["Others", columnChoices(dataset.columns.filter((one) => !isLikely(one)))],
    ],
    draft.target,
    (target) => {
      Object.assign(draft, { target, positive: [], competing: [], blankMeansNo: false });
      draft.unknown &&= [];
      onOtherEvent(true);
      shownIn(events, drawLevels);
    },
  );
  shownIn(events, drawLevels);
  return {
    fields: [field("Which column holds the outcome?", column, { faults: "target" }), events],
    rivals,
  };
}

/** A column of times, or two of dates. @param {Dataset} dataset @param {Outcome} draft */
export function timeFields(dataset, draft) {
  const ofType = (/** @type {string} */ type) =>
    columnChoices(dataset.columns.filter((one) => one.type === type));
  const isDate = () => ofType("date").some(([name]) => name === draft.time);
  const endChoice = select(
    [["", "Choose a column"], ...ofType("date")],
    draft.timeEnd,
    (name) => (draft.timeEnd = name),
  );
  const end = field("Date of the event, or of the last contact", endChoice, { faults: "time.to" });
  end.hidden = !isDate();
  const start = select(
    [
      ["", "Choose a column"],
      ["A time to the event or last contact", ofType("numeric")],
      ["The date on which follow-up began", ofType("date")],
    ],
    draft.time,
    (name) => {
      draft.time = name;
      draft.timeEnd = endChoice.value = "";
      end.hidden = !isDate();
    },
  );
  return [field("Follow-up time, or its start date", start, { faults: "time invalid_time" }), end];
}

/** @param {Dataset} dataset @param {Draft} draft @param {() => void} onColumn */
export function outcomeFields(dataset, draft, onColumn) {
  const { fields, rivals } = eventFields(dataset, draft, (isOtherColumn) => {
    if (isOtherColumn) onColumn();
    // The old words would head the card of another event.
    label.value = draft.outcomeLabel = "";
  });
  const horizons = textInput(draft.horizons, (text) => (draft.horizons = text));
  const unit = field(
    "Unit of time",
    textInput(draft.timeUnit, (text) => (draft.timeUnit = text)),
    { hint: "The column's own, such as days or months.", faults: "time_unit" },
  );
  const timing = h(
    "div",
    { class: "nested", hidden: !draft.isTimed },
    timeFields(dataset, draft),
    field("Give the risk by these times", horizons, {
      hint: "In the column's own unit, or in days for dates. For 1 and 5 years: 365 1826",
      faults: "horizons body",
    }),
    unit,
    rivals,
  );
  // Two dates always give days.
  const showUnit = () => (unit.hidden = Boolean(draft.timeEnd));
  timing.addEventListener("change", showUnit);
  showUnit();
  const isTimed = tick(
    "Patients were followed for different lengths of time",
    draft.isTimed,
    (ticked) => {
      [draft.isTimed, timing.hidden] = [ticked, !ticked];
    },
  );
  const label = textInput(draft.outcomeLabel, (text) => (draft.outcomeLabel = text));
  const hint = "It completes “Risk of …” on the card. Such as: death in hospital";
  return [
    fields,
    isTimed,
    timing,
    field("The outcome in words (optional)", label, { hint, faults: "outcome_label" }),
  ];
}
