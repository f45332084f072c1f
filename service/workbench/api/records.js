// Finds the records that belong together.

import { Problem, json } from "./client.js";

const MOST_EDITS = 50;
// A validation stands for a fit that differs from it in these alone.
const BESIDE_THE_SEARCH = ["k", "prove", "title", "outcome_label", "intended_use"];

/** @param {string} id @returns {Promise<Dataset>} */
export const getDataset = (id) => json({ path: `datasets/${id}` });

/** @param {string} id @returns {Promise<Model>} */
export const getModel = (id) => json({ path: `models/${id}` });

/** @param {string} id @returns {Promise<Fit>} */
export const getFit = (id) => json({ path: `fits/${id}` });

/** @returns {Promise<Dataset[]>} */
export const recentDatasets = async () => (await json({ path: "datasets" })).items;

/** @param {string} id @param {string[]} column @returns {Promise<Distribution[]>} */
export async function distributions(id, column) {
  return (await json({ path: `datasets/${id}/distributions`, query: { column } })).items;
}

/** Null for a record that was deleted. @template T @param {Promise<T>} record */
export function ifKept(record) {
  return record.catch((error) => {
    if (error instanceof Problem && error.status === 404) return null;
    throw error;
  });
}

/** The model, and those that it was edited from, newest first. @param {string} id */
export async function lineageOf(id) {
  const lineage = [await getModel(id)];
  for (let source; (source = lineage.at(-1)?.origin.model_id) && lineage.length < MOST_EDITS;) {
    const model = await ifKept(getModel(encodeURIComponent(source)));
    if (!model) break;
    lineage.push(model);
  }
  return lineage;
}

/** The newest of the recent edits that stem from a model, if any. @param {string} id */
export async function latestEditOf(id) {
  /** @type {Page<Model>} */
  const { items } = await json({ path: "models", query: { pools: false } });
  const family = [id];
  for (const model of items.toReversed()) {
    if (family.includes(model.origin.model_id ?? "")) family.push(model.id);
  }
  return family.slice(1).at(-1);
}

/** @param {Model[]} lineage @returns {Trail} */
export function trailOf(lineage) {
  const [{ id, origin }] = lineage;
  return { modelId: id, datasetId: origin.dataset_id, fitId: lineage.at(-1)?.origin.fit_id };
}

/** @param {string} path @returns {Promise<any[]>} */
async function jobsWithoutResults(path) {
  return (await json({ path, query: { results: false, limit: 1000 } })).items;
}

/**
 * The validations of a fit's procedure, newest first. One that is grouped by a column of the model
 * could not use that column, and so says nothing of it.
 * @param {FitRequest} request @param {Model} model
 */
export async function validationsOf(request, model) {
  /** @type {Validation[]} */
  const validations = await jobsWithoutResults("validations");
  return validations.filter(({ request: own }) => {
    /** @type {Record<string, unknown>} */
    const fields = own;
    const isSame = Object.entries(validated(request, own.group)).every(
      ([name, value]) =>
        BESIDE_THE_SEARCH.includes(name) || JSON.stringify(value) === JSON.stringify(fields[name]),
    );
    const isBarred = model.columns.some(({ name }) => name === own.group);
    return isSame && !isBarred && own.sizes?.includes(request.k);
  });
}

/** A validation's group is no part of its scores. @param {FitRequest} request @param {string | null} [group] */
export function validated(request, group) {
  const include = request.include?.filter((name) => name !== group) ?? null;
  return { ...request, prove: false, include };
}

/** Newest first. A copy that differs in words alone shares its source's. @param {Model[]} lineage */
export async function evaluationsOf(lineage) {
  const same = lineage.filter((_, place) =>
    lineage.slice(0, place).every((later) => later.origin.kind === "copied"),
  );
  /** @type {Evaluation[]} */
  const evaluations = await jobsWithoutResults("evaluations");
  return evaluations.filter(({ request }) => same.some(({ id }) => id === request.model_id));
}

/** The request for a dossier with the latest evidence, in the order of its making. @param {Model[]} lineage */
export async function dossierCall(lineage) {
  const { fitId } = trailOf(lineage);
  const fit = fitId ? await ifKept(getFit(fitId)) : null;
  const ids = (/** @type {Job[]} */ jobs) =>
    jobs
      .flatMap((job) => (job.status === "succeeded" ? [job.id] : []))
      .slice(0, 10)
      .reverse();
  const validation = ids(fit ? await validationsOf(fit.request, lineage[0]) : []);
  const evaluation = ids(await evaluationsOf(lineage));
  return { path: `models/${lineage[0].id}/dossier`, query: { validation, evaluation } };
}
