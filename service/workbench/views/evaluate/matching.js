// The fields that match a score's columns to another table's names, spellings and units.

import { columnChoices, levelsOf } from "../../ui/conditions.js";
import { fill, h, more, own, soft } from "../../ui/dom.js";
import { draftOf, keepDraft } from "../../ui/drafts.js";
import { field, select, textInput } from "../../ui/fields.js";
import { faultName, shownIn } from "../../ui/problems.js";
import { amount, codesOf, columnText, counted } from "../../ui/words.js";
import {
  AS_IT_IS,
  MISSING,
  SCALES,
  conversionsOf,
  levelsIn,
  likelyMatch,
  likelyMeanings,
  matchTo,
  scaleOf,
} from "./matches.js";

/** @typedef {import("./matches.js").Match} Match */
/** @typedef {import("./matches.js").Reading} Reading */

const MOST_LEVELS = 100;
// The median of a smaller count doubles when it moves by one.
const SMALL_COUNT = 5;
const LIKE_A_CODE = /^(-\d|-9+|99+[6-9]|8{3,})$/;

/** @param {Model} model @param {string} datasetId */
const draftName = (model, datasetId) =>
  `matches.${model.origin.dataset_id ?? model.id}.${datasetId}`;

/** @param {string} name */
const matchesDraft = (name) => draftOf(name, { matches: /** @type {Match[]} */ ([]) });

/** Hands on to a corrected file those matches whose column it has. @param {Model} model @param {string} fromId @param {Dataset} to */
export function carryMatches(model, fromId, to) {
  const { matches } = matchesDraft(draftName(model, fromId));
  const kept = matches.filter(({ column }) => to.columns.some(({ name }) => name === column));
  keepDraft(draftName(model, to.id), { matches: kept });
}

/** The matches of a score, and of any that it is compared with, to one table. */
export class Matching {
  /** @param {Dataset} dataset */
  constructor(dataset) {
    this.dataset = dataset;
    /** Scores that were made from one table share theirs. @type {Map<string, {matches: Match[]}>} */
    this.drafts = new Map();
  }

  /** @param {Model} model */
  matchesOf(model) {
    const name = draftName(model, this.dataset.id);
    const draft = this.drafts.get(name) ?? matchesDraft(name);
    this.drafts.set(name, draft);
    return draft.matches;
  }

  /** @param {Model} model */
  conversions = (model) => conversionsOf(model, this.matchesOf(model));

  /**
   * Null for the table that a score was made from. A column that needs a look starts open.
   * @param {Model} model @param {string} path the request's field for its conversions
   * @param {Model} [first] a score whose columns are on the page already
   */
  async fields(model, path, first) {
    const matches = this.matchesOf(model);
    const shown = first && this.matchesOf(first) === matches ? first.columns : [];
    const readings = model.columns.filter(({ name }) => !shown.some((one) => one.name === name));
    if (model.origin.dataset_id === this.dataset.id || !readings.length) return null;
    const rows = readings.map(async (reading) => {
      let match = matches.find(({ name }) => name === reading.name);
      if (!match) matches.push((match = likelyMatch(reading, this.dataset)));
      const row = await matchRow(reading, levelsIn(reading, model), this.dataset, match);
      row.dataset.faults = faultName(`${path}.${reading.name}`);
      return row;
    });
    const element = h("div", { class: "matches" }, await Promise.all(rows));
    for (const kind of ["input", "change"])
      element.addEventListener(kind, () =>
        this.drafts.forEach((one, name) => keepDraft(name, one)),
      );
    return element;
  }
}

/** @param {Reading} reading @param {string[] | null} known @param {Dataset} dataset @param {Match} match */
async function matchRow(reading, known, dataset, match) {
  const [values, state] = [h("div"), h("span", { class: "soft" })];
  const profileOf = () => dataset.columns.find(({ name }) => name === match.column);
  function showState() {
    const profile = profileOf();
    const need = !profile
      ? "Choose its column"
      : match.meanings?.some(([, meaning]) => !meaning)
        ? "Say what its values mean"
        : !known && doubtOf(reading, profile, match);
    const isConverted = match.meanings || match.scale;
    state.className = need ? "flag" : "soft";
    fill(state, need || ["from ", own(match.column), isConverted && ", converted"]);
    return Boolean(need || isConverted || match.column !== reading.name);
  }
  async function drawValues() {
    const profile = profileOf();
    fill(values);
    if (!profile) return;
    const fields = known
      ? await meaningFields(reading, known, dataset, profile, match)
      : unitFields(reading, profile, match);
    if (profile === profileOf()) fill(values, fields);
  }
  const choices = columnChoices(dataset.columns);
  if (!match.column) choices.unshift(["", "Choose a column"]);
  const column = select(choices, match.column, (name) => {
    Object.assign(match, matchTo(name));
    // Until its values are listed, a 1 of the codes 1 and 2 would pass for a yes.
    if (known) match.meanings = [];
    shownIn(values, drawValues).then(showState);
  });
  await drawValues();
  const row = more(
    [own(columnText(reading)), " ", state],
    h("div", { class: "nested" }, field(["Column for ", own(reading.name)], column), values),
  );
  row.open = showState();
  for (const kind of ["input", "change"]) values.addEventListener(kind, showState);
  return row;
}

/** @param {Reading} reading @param {string[]} known @param {Dataset} dataset @param {Profile} profile @param {Match} match */
async function meaningFields(reading, known, dataset, profile, match) {
  const found = profile.distinct <= MOST_LEVELS ? await levelsOf(dataset, profile.name) : [];
  if (match.column !== profile.name) return null;
  if (!found.length || !match.meanings?.length) match.meanings = null;
  if (!found.length) return soft("Its values cannot be listed here, and are used as they are.");
  const likely = likelyMeanings(
    found.map(({ level }) => level),
    known,
    reading,
  );
  const said = new Map(match.meanings);
  const meanings = likely.meanings;
  for (const pair of meanings) pair[1] = said.get(pair[0]) ?? pair[1];
  if (!likely.agree || said.size) match.meanings = meanings;
  const named = (/** @type {string} */ level) =>
    reading.level_labels[level] ?? (reading.binary ? ["0 (no)", "1 (yes)"][Number(level)] : level);
  const isOpen = reading.type === "categorical" && !reading.levels;
  const fields = meanings.map((pair, place) => {
    // A level may have been chosen for another score, which names more of them.
    const chosen = pair[1].match(/^level:(.*)/s)?.slice(1) ?? [];
    const choices = [...new Set([...known, ...chosen])].map(
      (level) => /** @type {[string, string]} */ ([`level:${level}`, named(level)]),
    );
    const control = select(
      [
        ["", "Choose"],
        ...choices,
        [MISSING, "Missing"],
        [AS_IT_IS, isOpen ? "Another value" : "Leave it as it is"],
      ],
      pair[1],
      (meaning) => ([pair[1], match.meanings] = [meaning, meanings]),
    );
    return field([own(pair[0]), ` (${counted(found[place].rows, "row")}) means`], control);
  });
  return h("div", { class: "fields" }, fields);
}

/** @param {Reading} reading @param {Profile} profile @param {Match} match */
function unitFields(reading, profile, match) {
  const here = h("p", { role: "status" });
  const number = field(
    "By what number?",
    textInput(match.amount, (text) => (match.amount = text), { inputMode: "decimal" }),
    { hint: "With a decimal point: 88.4" },
  );
  /** @type {[string, string][]} */
  const scales = [...SCALES].map(([name, [text]]) => [name, text]);
  const fields = h(
    "div",
    { class: "fields" },
    field(
      "Its numbers",
      select([["", "Use them as they are"], ...scales], match.scale, (one) => (match.scale = one)),
    ),
    number,
    field(
      "Codes that mean missing",
      textInput(match.codes, (text) => (match.codes = text)),
    ),
  );
  function draw() {
    const [low, middle, high] = scaled(profile, match);
    const unit = match.scale ? null : profile.unit;
    number.hidden = !["divide", "multiply"].includes(match.scale);
    fill(
      here,
      "The score was made on ",
      spread(reading.minimum, reading.typical, reading.maximum, reading.unit ?? reading.unit_label),
      match.scale ? ". Converted, this table has " : ". This table has ",
      spread(low, middle, high, unit),
      ".",
    );
  }
  draw();
  for (const kind of ["input", "change"]) fields.addEventListener(kind, draw);
  return [here, fields];
}

/** The least, the median and the greatest, as the score will read them. @param {Profile} profile @param {Match} match */
function scaled({ minimum, median, maximum }, match) {
  const [factor, offset] = scaleOf(match) ?? [1, 0];
  const isUsable = Number.isFinite(factor) && factor > 0;
  return [minimum, median, maximum].map((one) =>
    one == null || !isUsable ? null : one * factor + offset,
  );
}

/** @param {number | null | undefined} low @param {Value | null | undefined} middle @param {number | null | undefined} high @param {string | null | undefined} unit */
function spread(low, middle, high, unit) {
  const range =
    low == null || high == null ? "no known range" : `${amount(low)} to ${amount(high)}`;
  return [
    range,
    unit && [" ", own(unit)],
    typeof middle === "number" && `, with a median of ${amount(middle)}`,
  ];
}

/** A prompt to look, before the test gives its own warning. @param {Reading} reading @param {Profile} profile @param {Match} match */
function doubtOf(reading, profile, match) {
  if (isInOtherUnit(reading, profile, match)) return "Check its unit";
  const [low, high] = [profile.minimum ?? 0, profile.maximum ?? 0];
  // A factor may bring a code within range, and the score's own codes then no longer apply.
  const strange = match.scale
    ? [low, high]
    : [low < (reading.minimum ?? low) && low, high > (reading.maximum ?? high) && high];
  const named = [...(match.scale ? [] : reading.missing_values), ...codesOf(match.codes)];
  const code = strange.find((one) => one && LIKE_A_CODE.test(String(one)) && !named.includes(one));
  return code ? `Does ${code} mean missing?` : false;
}

/** @param {Reading} reading @param {Profile} profile @param {Match} match */
function isInOtherUnit({ unit, typical, minimum, maximum, whole_numbers }, profile, match) {
  const [, median] = scaled(profile, match);
  if (median == null) return true;
  const ratio =
    typeof typical === "number" && typical > (whole_numbers ? SMALL_COUNT : 0) && median > 0
      ? median / typical
      : 1;
  const differs = !match.scale && unit && profile.unit && unit !== profile.unit;
  const isOutside = median < (minimum ?? -Infinity) || median > (maximum ?? Infinity);
  return Boolean(differs) || isOutside || Math.max(ratio, 1 / ratio) >= 2;
}
