// Keeps what was entered in a form through a reload, in this tab only.

/** @template T @param {string} name @param {T} blank @returns {T} */
export function draftOf(name, blank) {
  return { ...blank, ...JSON.parse(sessionStorage.getItem(`riskcard.draft.${name}`) ?? "{}") };
}

/** @param {string} name @param {object} draft */
export function keepDraft(name, draft) {
  sessionStorage.setItem(`riskcard.draft.${name}`, JSON.stringify(draft));
}

/** Keeps the draft after each thing done in the form. @param {HTMLElement} form @param {string} name @param {object} draft */
export function keptAsEntered(form, name, draft) {
  for (const kind of ["input", "change", "click"]) {
    form.addEventListener(kind, () => keepDraft(name, draft));
  }
  return form;
}
