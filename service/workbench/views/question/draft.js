// The question as it stands in the form, and the fit request that it makes.

import { rowFilter } from "../../ui/conditions.js";
import { codesOf, numberOf, numbersOf } from "../../ui/words.js";

/**
 * @typedef {ReturnType<typeof blankDraft>} Draft
 * @typedef {ReturnType<typeof blankOutcome>} Outcome
 * @typedef {object} Wishes What the user said of one column.
 * @property {string} name
 * @property {boolean} [isKnown] Unsaid, a column is ticked unless it may leak or is no measurement.
 * @property {boolean} [required]
 * @property {string} [direction]
 * @property {string} [thresholds]
 * @property {string} [missing]
 */

/** The part of a question that a test can ask again. */
export function blankOutcome() {
  return {
    target: "",
    positive: /** @type {Value[]} */ ([]),
    competing: /** @type {Value[]} */ ([]),
    blankMeansNo: false,
    time: "",
    timeEnd: "",
  };
}

/** @param {Outcome} outcome */
export const followUpOf = ({ time, timeEnd }) => (timeEnd ? { from: time, to: timeEnd } : time);

export function blankDraft() {
  return {
    ...blankOutcome(),
    unknown: /** @type {Value[]} */ ([]),
    // A subset may hide a leak, so one that was seen stays marked until the outcome changes.
    leaks: /** @type {string[]} */ ([]),
    outcomeLabel: "",
    isTimed: false,
    horizons: "",
    timeUnit: "",
    where: /** @type {Condition[]} */ ([]),
    // A list, as a column may have any name, such as __proto__.
    wishes: /** @type {Wishes[]} */ ([]),
    k: "5",
    mostPoints: "5",
    isClinical: true,
    group: /** @type {string | null} */ (null),
  };
}

/** @param {FitRequest} request @param {Dataset} dataset @returns {Draft} */
export function draftOfFit(request, dataset) {
  const { time, include, exclude } = request;
  const options = new Map(Object.entries(request.columns));
  const [included, excluded] = [new Set(include), new Set(exclude)];
  const [start, end] = typeof time === "string" ? [time, ""] : [time?.from ?? "", time?.to ?? ""];
  // Nobody said that the old outcome, or a weight, is known beforehand.
  [request.target, start, end, request.weight ?? ""].forEach((name) => excluded.add(name));
  const wishes = dataset.columns.map(({ name, left_out }) => ({
    name,
    isKnown: include ? included.has(name) : !excluded.has(name) && !left_out,
    required: options.get(name)?.required,
    direction: options.get(name)?.direction ?? "",
    thresholds: options.get(name)?.thresholds?.join(" "),
    missing: options.get(name)?.missing_values.join(", "),
  }));

  return {
    ...blankDraft(),
    target: request.target,
    positive: [request.positive ?? []].flat(),
    blankMeansNo: request.missing_outcome === "negative",
    unknown: options.get(request.target)?.missing_values ?? [],
    outcomeLabel: request.outcome_label ?? "",
    isTimed: Boolean(time),
    time: start,
    timeEnd: end,
    horizons: request.horizons?.join(" ") ?? "",
    timeUnit: request.time_unit ?? "",
    competing: [request.competing ?? []].flat(),
    where: request.where,
    wishes,
    k: String(request.k),
    mostPoints: String(request.points.max),
    isClinical: request.preset === "clinical",
  };
}

export class Question {
  /** @param {Dataset} dataset @param {Draft} draft */
  constructor(dataset, draft) {
    this.dataset = dataset;
    this.draft = draft;

    this.wishesByName = new Map(draft.wishes.map((one) => [one.name, one]));
  }

  /** @param {string} name @returns {Readonly<Wishes>} */
  wishes(name) {
    return this.wishesByName.get(name) ?? { name };
  }

  /** @param {string} name @param {Partial<Wishes>} change */
  wish(name, change) {
    this.wishesByName.set(name, { ...this.wishes(name), ...change });
    this.draft.wishes = [...this.wishesByName.values()];
  }

  /** What was said for one outcome need not hold for another. */
  forgetOutcome() {
    this.draft.leaks = [];
    for (const { name, isKnown } of this.draft.wishes)
      if (isKnown) this.wish(name, { isKnown: undefined });
  }

  /** All but the outcome's own. */
  columns() {
    const { target, isTimed, time, timeEnd, group } = this.draft;
    const roles = [target, group, ...(isTimed ? [time, timeEnd] : [])];
    return this.dataset.columns.filter(({ name }) => !roles.includes(name));
  }

  /** @param {Profile} profile */
  isTicked(profile) {
    const isUsual = !profile.left_out && !this.draft.leaks.includes(profile.name);
    return canScore(profile) && (this.wishes(profile.name).isKnown ?? isUsual);
  }

  /** The outcome and the rows, with every column. */
  previewRequest() {
    const { draft } = this;
    const timing = {
      time: followUpOf(draft),
      horizons: numbersOf(draft.horizons),
      time_unit: (!draft.timeEnd && draft.timeUnit.trim()) || undefined,
      competing: draft.competing.length ? draft.competing : undefined,
    };
    // An unticked column has no options in the fit, so a rule carries its codes itself.
    const where = draft.where.map((rule) =>
      rowFilter(rule, codesOf(this.wishes(rule.column).missing ?? "")),
    );
    const coded = this.columns().filter((one) => !one.left_out && this.wishes(one.name).missing);
    return {
      dataset_id: this.dataset.id,
      target: draft.target,
      positive: draft.positive,
      missing_outcome: draft.blankMeansNo ? "negative" : undefined,
      ...(draft.isTimed ? timing : {}),
      where: where.length ? where : undefined,
      preset: draft.isClinical ? "clinical" : undefined,
      columns: this.optionsOf(coded, ({ missing }) => ({ missing })),
    };
  }

  fitRequest() {
    const { draft } = this;
    const ticked = this.columns().filter((one) => this.isTicked(one));
    const include = ticked.map(({ name }) => name);
    const unticked = this.columns().filter((one) => !one.left_out && !this.isTicked(one));
    const exclude = [...unticked.map(({ name }) => name), ...(draft.group ? [draft.group] : [])];
    const namesAll = ticked.some((one) => one.left_out) || include.length < exclude.length;
    const most = numberOf(draft.mostPoints);
    return {
      ...this.previewRequest(),
      ...(namesAll ? { include } : { exclude }),
      columns: this.optionsOf(ticked, (wishes) => wishes),
      k: numberOf(draft.k),
      points: { min: typeof most === "number" ? -most : most, max: most },
      outcome_label: draft.outcomeLabel.trim() || undefined,
    };
  }

  /** @param {Profile[]} columns @param {(wishes: Wishes) => Partial<Wishes>} pick */
  optionsOf(columns, pick) {
    /** @type {(string | object)[][]} */
    const entries = columns.flatMap(({ name }) => {
      const { required, direction, thresholds, missing } = pick(this.wishes(name));
      const options = {
        required: required || undefined,
        direction: direction || undefined,
        thresholds: thresholds?.trim() ? numbersOf(thresholds) : undefined,
        missing_values: missing?.trim() ? codesOf(missing) : undefined,
      };
      return Object.values(options).some(Boolean) ? [[name, options]] : [];
    });
    const { target, unknown } = this.draft;
    if (unknown.length) entries.push([target, { missing_values: unknown }]);
    return entries.length ? Object.fromEntries(entries) : undefined;
  }
}

/** @param {Profile} profile */
export const canScore = ({ type, distinct, missing }) =>
  type !== "text" && type !== "date" && distinct + Math.min(missing, 1) > 1;
