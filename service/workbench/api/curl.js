// A request as a command for a POSIX shell.

import { methodOf, urlOf, usesKey } from "./client.js";

/** @param {string} text */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key itself stays out of it. @param {Call} call */
export function curlOf(call) {
  const lines = [`curl ${call.method ? `-X ${methodOf(call)} ` : ""}${quoted(urlOf(call))}`];
  if (usesKey()) lines.push('-H "Authorization: Bearer $RISKCARD_API_KEY"');
  if (call.body) {
    lines.push("-H 'Content-Type: application/json'", `-d ${quoted(JSON.stringify(call.body))}`);
  }
  if (call.file) lines.push(`--data-binary ${quoted(`@./${call.file.name}`)}`);
  return lines.join(" \\\n  ");
}
