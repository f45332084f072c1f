// A form that sends a file as soon as it is chosen, and again once a refusal has been mended.

import { actions, h, more, submit } from "./dom.js";
import { keepDraft } from "./drafts.js";
import { dropZone, readingFields, sendFile } from "./files.js";
import { form } from "./problems.js";

/** The file behind each dataset of this page, as the service keeps none. @type {Map<string, File>} */
export const filesRead = new Map();

/**
 * @param {string} label @param {string} path
 * @param {(reply: Blob, file: File, options: ReadOptions) => Promise<unknown>} onReply
 * @param {Query} further options that fields outside this form set
 */
export function uploadForm(label, path, onReply, further = {}) {
  /** @type {Call & {query: ReadOptions}} */
  const call = { path, query: {} };
  const [progress, again] = [h("div"), actions(submit("Try again"))];
  const zone = dropZone(label, (file) => {
    call.file = file;
    again.hidden = false;
    element.requestSubmit();
  });
  again.hidden = true;
  const element = form(
    async () => {
      const { file } = call;
      const query = { ...call.query };
      if (file)
        await onReply(
          await sendFile({ path, query: { ...query, ...further }, file }, progress),
          file,
          query,
        );
    },
    zone,
    progress,
    more("How to read the file", readingFields(call.query), again),
  );
  return {
    element,
    call: () => ({
      file: new File([], "table.csv"),
      ...call,
      query: { ...call.query, ...further },
    }),
  };
}

/** @param {Blob} reply @param {File} file @param {ReadOptions} options @returns {Promise<Dataset>} */
export async function datasetRead(reply, file, options) {
  const dataset = JSON.parse(await reply.text());
  filesRead.set(dataset.id, file);
  keepDraft(`reading.${dataset.id}`, options);
  return dataset;
}
