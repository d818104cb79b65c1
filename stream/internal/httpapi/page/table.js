// The table of a keyed study's runs.
import { address } from "./api.js";
import { button, byId, counted, element, inWords, link, show } from "./dom.js";
import { judgesLots, releaseBadge } from "./lots.js";
import { amend, follow, offsetIn } from "./place.js";
import { troubleOf } from "./trouble.js";
import { clock, reasonAfter } from "./words.js";

const pageSize = 50;
const verdicts = {
  "test-of-means": ["different", "less_than_delta", "no_difference", "inconclusive"],
  "test-of-spread": ["different", "no_difference"],
  "test-of-correlation": ["correlated", "no_correlation"],
  release: ["conforms", "differs", "undecided"],
};

const form = byId("filters");
const filters = () => Object.fromEntries(new FormData(form));

form.addEventListener("input", () => amend({ ...filters(), offset: 0 }, "contains"));
form.addEventListener("submit", (event) => event.preventDefault());

// tableQuery fits the filters to a study and to the address, and returns the parameters of the page that is wanted.
let shownStudy;
export function tableQuery(study) {
  if (shownStudy !== study.name) {
    const choices = verdicts[study.kind] ?? [];
    form.verdict.replaceChildren(element("option", { value: "" }, "Any verdict"), ...choices.map((value) => element("option", { value }, inWords(value))));
    form.verdict.hidden = choices.length === 0;
    shownStudy = study.name;
  }
  for (const field of form.elements) follow(field, field.name);
  return { ...filters(), order: "newest", limit: pageSize, offset: offsetIn("offset") };
}

function verdictOf(run) {
  if (run.dormant) return "serving a saved model";
  if (run.waiting_model_id) return "a new model is waiting";
  if (run.outcome) return inWords(run.verdict ?? run.outcome);
  const unit = run.unit ? ` ${run.unit}` : "";
  const count = (t) => `${t.collected}/${t.forecast ? `about ${t.forecast.total}` : t.required}${unit}`;
  const tallies = run.populations.map((t) => `${t.name} ${t.stopped ? `STOP${reasonAfter(t)}` : count(t)}`);
  return [...(run.retraining ? ["retraining"] : []), ...tallies].join(" · ");
}

function row(study, run) {
  const warnings = run.warnings.map(({ code }) => inWords(code));
  if (run.rejections) warnings.push(`${run.rejections.reduce((sum, { count }) => sum + count, 0)} rejected`);
  const badges = troubleOf(run).flatMap((signal) => [element("strong", { class: "badge" }, signal), " "]);
  if (judgesLots(study) && run.outcome) badges.push(releaseBadge(run), " ");
  return element("tr", {},
    element("th", { scope: "row" }, element("a", { href: link({ study: study.name, run: run.run }) }, run.run)),
    element("td", { title: run.summary ?? "" }, ...badges, verdictOf(run)),
    element("td", { class: "warnings" }, warnings.join(", ")),
    element("td", { class: "quiet time" }, clock(run.time)));
}

function pager(study, { total, runs }) {
  const offset = offsetIn("offset");
  const lastPage = pageSize * Math.max(0, Math.ceil(total / pageSize) - 1);
  const turnTo = (next) => () => amend({ offset: Math.max(0, Math.min(next, lastPage)) });
  const csv = { href: address("studies", study.name, "runs.csv", filters()), download: "runs.csv" };
  return element("p", { class: "pager" },
    element("span", { class: "quiet" }, runs.length === 0 ? "No runs to show." : `${offset + 1} to ${offset + runs.length} of ${counted(total, "run")}`),
    button("Newer", turnTo(offset - pageSize), offset > 0),
    button("Older", turnTo(offset + pageSize), offset + pageSize < total),
    element("a", csv, "Download as CSV"));
}

export function showTable(study, list) {
  byId("chooser").hidden = !list;
  const heads = ["Run", "Verdict", "Warnings", "Time"].map((head) => element("th", { scope: "col" }, head));
  show("runs", list && [study.name, list, location.hash], () => [
    element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...list.runs.map((run) => row(study, run)))),
    pager(study, list),
  ]);
}
