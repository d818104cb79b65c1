// The cards that say where a run stands.
import { button, counted, element, inWords } from "./dom.js";
import { auditLine, clock } from "./words.js";

const headings = {
  complete: "Result", over_budget: "Ended: over budget", not_separated: "Ended: the classes are not separated",
  degenerate: "Ended: nothing can be estimated", unreachable: "Ended: the error rates are out of reach",
  expired: "Ended: expired", failed: "Ended: a fault in suffice, and no answer",
};

const stopLines = {
  enough: "No more are needed.",
  budget: "The budget is spent. The result says if anything falls short.",
  over_budget: "Cut short with no answer: the run would need more than its budget.",
  not_separated: "Cut short with no answer: the classes are not separated.",
  degenerate: "Cut short with no answer: nothing can be estimated.",
  unreachable: "Cut short with no answer: the error rates are out of reach within the budget.",
  expired: "Cut short with no answer: no observation had come for too long.",
  failed: "Cut short with no answer: a fault in suffice.",
};

// whyStopped is "" for a stop that an earlier release made, which has no reason.
function whyStopped({ stop_reason: reason }) {
  if (!reason) return "";
  return element("p", { class: reason === "enough" ? "why" : "why short" }, stopLines[reason] ?? `Cut short: ${inWords(reason)}.`);
}

// paragraph sets a command that the text gives apart, so that it can be copied.
const paragraph = (text) => element("p", {}, ...text.split(/`(suffice .*)`/s).map((part, i) => (i % 2 ? element("code", {}, part) : part)));

const card = (kind, heading, ...texts) => element("div", { class: `card ${kind}` }, element("h2", {}, heading), ...texts.map(paragraph));

// signalOf returns a card's class and its words. Green is only for a population that is known to be
// wanted, and whose records are getting through.
function signalOf(tally, run, current) {
  if (tally.stopped) return ["stopped", "STOP"];
  if (!current) return ["unknown", "Not known"];
  if (!run.wanted.includes(tally.name)) return ["enough", "Wait"];
  if (run.rejections?.some(({ population, last }) => population === tally.name && last)) return ["refused", "Records rejected"];
  return ["", "Keep measuring"];
}

function countLine({ collected, required, held, forecast }, { stage, unit }) {
  let line = `${collected} of ${unit ? counted(required, "group") : required.toLocaleString("en")}`;
  if (stage === "pilot") line += " for the pilot";
  else if (forecast) line += " before the next plan";
  if (required === 0) line = `The first ${unit ? "group" : "observation"} will tell how many are needed`;
  if (held > 0) line += `, and ${unit ? counted(held, "more scan") : `${held} more`} held`;
  return line;
}

// forecastLines say how far the run is likely to go. A plan that is not final may ask for only one more.
function forecastLines({ collected, forecast }, { unit }) {
  if (!forecast) return [];
  const [total, low, high] = [forecast.total, forecast.low, forecast.high].map((count) => count.toLocaleString("en"));
  const lead = `${collected.toLocaleString("en")} of about ${total}${unit ? " groups" : ""} in all`;
  return [element("p", {}, element("strong", {}, lead), low === high ? "" : `, likely ${low} to ${high}`)];
}

const budgetLine = () =>
  element("p", { class: "why short" }, "The run will likely reach its budget first. Raise max_observations, or ease the targets.");

// groupList is a heading and some groups. The service names only the oldest, so there may be more in all.
function groupList(kind, heading, entries, inAll) {
  const unnamed = inAll - entries.length;
  return element("div", { class: `groups ${kind}` },
    element("p", {}, heading),
    element("ul", {},
      ...entries.map((parts) => element("li", {}, ...parts)),
      unnamed > 0 ? element("li", { class: "more" }, `and ${unnamed.toLocaleString("en")} more`) : ""));
}

// groupLists shows the groups of a population that do not count yet.
function groupLists({ size, unfilled, unfilled_count: unfilledCount, unpaired, unpaired_count: unpairedCount }) {
  const lists = [];
  if (unfilledCount > 0) {
    const entries = unfilled.map(({ group, scans }) =>
      [element("bdi", {}, group), " ", element("span", { class: "quiet" }, `(${scans} of ${size})`)]);
    lists.push(groupList("unfilled", `${counted(unfilledCount, "group")} short of scans:`, entries, unfilledCount));
  }
  if (unpairedCount > 0) {
    const entries = unpaired.map((group) => [element("bdi", {}, group)]);
    lists.push(groupList("unpaired", `${counted(unpairedCount, "group")} with no partner:`, entries, unpairedCount));
  }
  return lists;
}

// auditLines is about the serving model. The audit of one that waits is on that model's card.
function auditLines({ audit, serving_audit: servingAudit }, { model_id: serving }) {
  const isOfAnother = audit?.model_id && serving && audit.model_id !== serving;
  const shown = isOfAnother ? servingAudit : audit;
  return shown ? [element("p", {}, auditLine(shown))] : [];
}

export function populationCard(tally, run, current) {
  const [kind, signal] = signalOf(tally, run, current);
  const filled = element("div");
  const forecast = tally.stopped ? undefined : tally.forecast;
  const goal = Math.max(1, tally.required, forecast?.total ?? 0);
  filled.style.width = `${Math.min(100, (100 * tally.collected) / goal)}%`;
  let count = countLine({ ...tally, forecast }, run);
  if (kind === "enough") count += "; more may be needed once the others catch up";
  return element("div", { class: `card ${kind}` },
    element("h2", {}, tally.name),
    element("div", { class: "signal" }, signal),
    element("div", { class: "bar" }, filled),
    ...forecastLines({ ...tally, forecast }, run),
    element("p", {}, count),
    forecast?.over_budget ? budgetLine() : "",
    whyStopped(tally),
    ...(tally.groups ? groupLists(tally.groups) : []),
    ...auditLines(tally, run));
}

export function rejectionCard({ population, count, run, reason, message, remedy, at }) {
  return card("warning", `${count} ${count === 1 ? "record" : "records"} of ${population} rejected`,
    `The latest${run && run !== "default" ? `, for ${run}` : ""}, at ${clock(at)} (${inWords(reason)}): ${message}.`, remedy);
}

// queryRejectionCard takes the latest rejected queries, the newest first, and how many there are.
export function queryRejectionCard({ count, latest: [{ run, id, reason, message, remedy, at }] }) {
  const which = `${id ? `, ${id}` : ""}${run && run !== "default" ? `, for ${run}` : ""}`;
  return card("warning", `${count} recent ${count === 1 ? "query" : "queries"} rejected`,
    `The latest${which}, at ${clock(at)} (${inWords(reason)}): ${message}.`, remedy);
}

export const warningCard = ({ code, message }, ...details) => card("warning", `Warning: ${inWords(code)}`, message, ...details);

export const holdupCard = ({ what, detail, since }) => card("warning", `Held up since ${clock(since)}`, `${what}: ${detail}`);

export const errorCard = (heading, text) => card("warning", heading, text);

function revisionLine({ at, changes = [], withdrawn = [] }) {
  const parts = [...changes, ...(withdrawn.length ? [`withdrew ${withdrawn.join(", ")}`] : [])];
  return `${clock(at)}: ${parts.join("; ") || "nothing was changed"}.`;
}

// revisedCard lists the revisions. undo is called with the number of one whose withdrawal is to be undone.
function revisedCard(warning, { revisions = [], undoable = [] }, undo) {
  const entries = revisions.map((revision, i) => element("li", {}, revisionLine(revision), " ",
    undoable.includes(i + 1) ? button("Undo…", () => undo(i + 1)) : ""));
  const node = warningCard(warning);
  node.append(element("ol", { class: "revisions" }, ...entries));
  return node;
}

function resultCard({ outcome, summary }, { response, report }) {
  const node = card("result", headings[outcome] ?? outcome, summary, ...(response ? [response] : []));
  node.append(element("p", {}, element("a", { id: "report", href: report }, "Open the report"), ", to print or to file."));
  return node;
}

// wordCards takes a run, a sentence that names any response, the address of its report, and undo as above.
export const wordCards = (run, { response, report, undo }) => [
  ...(run.outcome ? [resultCard(run, { response, report })] : []),
  ...run.warnings.map((warning) => (warning.code === "revised" ? revisedCard(warning, run, undo) : warningCard(warning))),
];
