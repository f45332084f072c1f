// A test as it stands in the form, and the evaluation request that it makes.

import { bareCondition } from "../../ui/conditions.js";
import { codesOf, numberOf } from "../../ui/words.js";
import { blankOutcome, followUpOf } from "../question/draft.js";

/** @typedef {ReturnType<typeof blankDraft>} Draft */

export function blankDraft() {
  return {
    ...blankOutcome(),
    where: /** @type {Condition[]} */ ([]),
    subgroup: "",
    rival: "",
    rivalCodes: "",
    horizon: "",
    timeFactor: "",
  };
}

/** @param {Model} model @param {Dataset} dataset @param {Draft} draft @param {(model: Model) => object | undefined} conversions @param {Model | null} rivalModel */
export function requestOf(model, dataset, draft, conversions, rivalModel) {
  const [, kind, rival] = draft.rival.match(/^(model|column):(.*)/s) ?? [];
  const compared =
    kind === "model"
      ? { model_id: rival, conversions: rivalModel ? conversions(rivalModel) : undefined }
      : { column: rival, missing_values: codesOf(draft.rivalCodes) };
  const outcome = {
    target: draft.target,
    positive: draft.positive,
    missing_outcome: draft.blankMeansNo ? "negative" : "drop",
    competing: model.horizons.length ? draft.competing : undefined,
  };
  return {
    model_id: model.id,
    dataset_id: dataset.id,
    conversions: conversions(model),
    ...(draft.target ? outcome : {}),
    time: followUpOf(draft) || undefined,
    time_factor: draft.timeFactor ? numberOf(draft.timeFactor) : undefined,
    horizons: draft.horizon ? [Number(draft.horizon)] : undefined,
    where: draft.where.map(bareCondition),
    subgroups: draft.subgroup ? [draft.subgroup] : [],
    compare_with: kind ? [compared] : [],
  };
}
