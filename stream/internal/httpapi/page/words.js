// How figures are put in words.
import { inWords } from "./dom.js";

export const percent = (rate) => `${Number((100 * rate).toPrecision(2))}%`;

export const clock = (time) => new Date(time).toLocaleString();

// shortId is enough of a model's id to tell it from the run's others.
export const shortId = (id) => id.slice(0, 8);

export function auditFigures({ errors, unsure, checked, recent, lower, upper, promised }) {
  const counts = `${errors} wrong${unsure ? ` and ${unsure} unsure` : ""} of ${checked}`;
  const bounds = `errors of ${percent(lower)} to ${percent(upper)}${recent ? ` in the latest ${recent}` : ""}`;
  return `${counts}, so ${bounds}; promised ${percent(promised)}`;
}

export const auditLine = (audit) => `Audit${audit.verdict ? ` ${audit.verdict}` : ""}: ${auditFigures(audit)}`;

// reasonAfter follows the word STOP where there is little room. It is "" if the population had enough.
export const reasonAfter = ({ stop_reason: reason }) => (reason && reason !== "enough" ? ` (${inWords(reason)})` : "");

export const queryName = ({ observation, group }) => (group ? `${observation} of group ${group}` : observation);

export const answerOf = ({ label, possible }) => (possible ? `unsure, ${possible.join(" or ")}` : label);
