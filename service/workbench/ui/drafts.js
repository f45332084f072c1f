// Keeps what was entered in a form through a reload, in this tab only.

/** @template T @param {string} name @param {T} blank @returns {T} */
export function draftOf(name, blank) {
  return { ...blank, ...JSON.parse(sessionStorage.getItem(`riskcard.draft.${name}`) ?? "{}") };
}

/** @param {string} name @param {object} draft */
export function keepDraft(name, draft) {
  sessionStorage.setItem(`riskcard.draft.${name}`, JSON.stringify(draft));
}

/**
 * Hands a form's draft on to another reading of a table, if that has the columns which it names.
 * @param {string} from @param {string} to @param {Dataset} dataset
 */
export function carryDraft(from, to, dataset) {
  /** @type {{where?: Condition[], [field: string]: unknown}} */
  const draft = draftOf(from, {});
  const named = [
    draft.target,
    draft.time,
    draft.timeEnd,
    draft.group,
    draft.subgroup,
    ...(draft.where ?? []).map(({ column }) => column),
  ];
  const isThere = (/** @type {unknown} */ name) => dataset.columns.some((one) => one.name === name);
  if (named.filter(Boolean).every(isThere)) keepDraft(to, draft);
}

/** Keeps the draft after each thing done in the form. @param {HTMLElement} form @param {string} name @param {object} draft */
export function keptAsEntered(form, name, draft) {
  for (const kind of ["input", "change", "click"]) {
    form.addEventListener(kind, () => keepDraft(name, draft));
  }
  return form;
}
