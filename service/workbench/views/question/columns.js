// The columns that a score may use, and what is asked of each.

import { actions, button, fill, h, more, own, soft, unseen } from "../../ui/dom.js";
import { field, select, textInput, tick } from "../../ui/fields.js";
import { columnPager } from "../../ui/pager.js";
import { faultName } from "../../ui/problems.js";
import { count, counted, percent } from "../../ui/words.js";
import { canScore } from "./draft.js";

/** @typedef {import("./draft.js").Question} Question */

const LEAK = "May give the outcome away. Tick it only if it is known beforehand.";

/** @param {Question} question */
export function columnTicks(question) {
  const [status, leaks] = [h("span", { role: "status", class: "soft" }), h("div")];
  const isLeak = (/** @type {Profile} */ one) => question.draft.leaks.includes(one.name);
  // Likely leaks come first, where they cannot be missed.
  const columns = () => question.columns().toSorted((one, other) => +isLeak(other) - +isLeak(one));
  const pager = columnPager(columns, (shown) =>
    h(
      "ul",
      { class: "ticks" },
      shown.map((one) => columnRow(question, one, recount)),
    ),
  );
  function recount() {
    const all = question.columns();
    status.textContent = `${count(all.filter((one) => question.isTicked(one)).length)} of ${count(all.length)} ticked`;
  }
  function redraw() {
    const flagged = question.columns().filter(isLeak).length;
    const text = `${counted(flagged, "column")} may give the outcome away. This check finds only the plainest cases, so read the whole list.`;
    fill(leaks, flagged > 0 && h("p", { class: "warning" }, text));
    pager.redraw();
    recount();
  }
  const tickFound = (/** @type {boolean} */ isKnown) => () => {
    for (const one of pager.found())
      question.wish(one.name, { isKnown: isKnown && !one.left_out && !isLeak(one) });
    redraw();
  };
  const bulk = actions(
    button("Tick all", tickFound(true), "link"),
    button("Untick all", tickFound(false), "link"),
    status,
  );
  const faults =
    "columns include exclude no_usable_column invalid_column_options contradictory_constraints too_many_candidates";
  return { element: h("div", { "data-faults": faults }, leaks, bulk, pager.element), redraw };
}

/** @param {Question} question @param {Profile} profile @param {() => void} onTick */
function columnRow(question, profile, onTick) {
  const { name, label, left_out, missing } = profile;
  const isLeak = question.draft.leaks.includes(name);
  const about = [
    label !== name && label,
    missing > 0 && `${percent(missing, question.dataset.rows)} missing`,
    left_out && `left out, as ${left_out}`,
  ];
  const box = tick(
    own(name),
    question.isTicked(profile),
    (isKnown) => {
      question.wish(name, { isKnown });
      onTick();
    },
    { disabled: !canScore(profile) },
  );
  const note = isLeak
    ? h("p", { class: "flag" }, LEAK)
    : soft(own(about.filter(Boolean).join(" · ")));
  const settings = {
    class: isLeak ? "leak" : "",
    "data-faults": faultName(`columns.${name}`),
  };
  return h("li", settings, box, note, canScore(profile) && wishFields(question, profile));
}

/** @param {Question} question @param {Profile} profile */
function wishFields(question, { name, type, ordinal }) {
  const { required, direction, thresholds, missing } = question.wishes(name);
  const wish = (/** @type {string} */ what) => (/** @type {Value} */ value) =>
    question.wish(name, { [what]: value });
  /** @type {[string, string][]} */
  const directions = [
    ["", "As the data show"],
    ["increasing", "Risk can only rise"],
    ["decreasing", "Risk can only fall"],
  ];
  const fields = [
    (type === "numeric" || ordinal) &&
      field("As the value rises", select(directions, direction, wish("direction"))),
    type === "numeric" &&
      field("Use only these cut-points", textInput(thresholds, wish("thresholds")), {
        hint: "With spaces: 37.5 39",
      }),
    field("Codes that mean missing", textInput(missing, wish("missing")), {
      hint: "Such as: 0, 999",
    }),
  ];
  const details = more(
    ["Options", unseen(" for ", own(name))],
    tick("The score must use it", Boolean(required), wish("required")),
    h("div", { class: "fields" }, fields),
  );
  details.open = Boolean(required || direction || thresholds || missing);
  return details;
}
