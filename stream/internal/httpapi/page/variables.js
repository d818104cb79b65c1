// The table of a selection's variables. The service searches, sorts and pages it, since it may have very many.
import { address, getWithin } from "./api.js";
import { button, byId, counted, element, show } from "./dom.js";
import { amend, follow, offsetIn, place } from "./place.js";
import { drawVolcano } from "./volcano.js";

const pageSize = 12;
const figureHeads = { difference: "Difference", standard_error: "Std. error", p_value: "p", q_value: "q" };
const orders = ["variable", ...Object.keys(figureHeads)];

const search = byId("variable-search");
search.addEventListener("input", () => amend({ variable: search.value, from: 0 }, "variable"));

// wanted returns the parameters of the page that the address asks for.
function wanted() {
  const order = place().get("sort");
  return {
    contains: place().get("variable") ?? "",
    order: orders.includes(order) ? order : "strength",
    descending: place().has("descending"),
    offset: offsetIn("from"),
    limit: pageSize,
  };
}

// known is what has been fetched for one result: its volcano, and the latest page with the query that gave it.
let known = {};
let isFetching = false;

async function fetchPage(path, into, query) {
  const list = await getWithin(110, ...path, "variables", { ...query, volcano: !into.volcano });
  Object.assign(into, { query, list, failure: "", volcano: into.volcano ?? list?.volcano });
}

// fetchIfStale fetches one page at a time, and calls fetched after each. After a failure it waits a little.
function fetchIfStale(path, fetched) {
  const into = known;
  const query = wanted();
  const isCurrent = JSON.stringify(query) === JSON.stringify(into.query);
  if (isCurrent || isFetching || Date.now() < into.retryAt) return;

  isFetching = true;
  fetchPage(path, into, query)
    .catch((error) => Object.assign(into, { failure: error.message, retryAt: Date.now() + 3000 }))
    .finally(() => {
      isFetching = false;
      fetched();
    });
}

function head(order, label, query) {
  const isSorted = query.order === order;
  const sort = () => {
    amend({ sort: order === "strength" ? "" : order, descending: isSorted && !query.descending && "1", from: 0 });
  };
  const control = button(`${label}${isSorted ? (query.descending ? " ↓" : " ↑") : ""}`, sort);
  control.name = order;
  const sorted = isSorted && { "aria-sort": query.descending ? "descending" : "ascending" };
  return element("th", { scope: "col", ...sorted }, control);
}

// inColumn keeps zeros at the end, so that a column's figures line up.
const inColumn = (x) => (Math.abs(x) >= 1000 || (x !== 0 && Math.abs(x) < 0.001) ? x.toExponential(1) : x.toPrecision(3));

function row(variable, figures) {
  const [first, second] = variable.counts;
  return element("tr", {},
    element("th", { scope: "row" }, element("bdi", {}, variable.variable)),
    element("td", { class: variable.status }, variable.status),
    ...figures.map((name) => element("td", {}, name in variable ? inColumn(variable[name]) : "–")),
    element("td", { class: "quiet" }, `${first}, ${second}`));
}

function pager(path, { offset }, { total, variables }) {
  const turnTo = (from) => () => amend({ from: Math.max(0, Math.min(from, total - 1)) });
  const [first, last] = [offset + 1, offset + variables.length].map((count) => count.toLocaleString("en"));
  const where = variables.length === 0 ? "No variables to show." : `${first} to ${last} of ${counted(total, "variable")}`;
  const named = (node, name) => Object.assign(node, { name });
  return element("p", { class: "pager" },
    element("span", { class: "quiet" }, where),
    named(button("Previous", turnTo(offset - pageSize), offset > 0), "previous"),
    named(button("Next", turnTo(offset + pageSize), offset + pageSize < total), "next"),
    element("a", { href: address(...path, "variables.csv"), download: "variables.csv" }, "Download all as CSV"));
}

function tableOf(path, { query, list, volcano, failure }) {
  const note = (text) => element("p", { class: "quiet" }, text);
  if (failure) return [note(`The table cannot be fetched just now: ${failure}`)];
  if (list === undefined) return [note("Working the table out…")];
  if (list === null) return [note("This run has no table, or its topics no longer have the observations to work it out from.")];

  const figures = volcano.height === "p_value" ? Object.keys(figureHeads) : ["difference", "standard_error"];
  const heads = [
    head("variable", "Variable", query), head("strength", "Status", query),
    ...figures.map((name) => head(name, figureHeads[name], query)), element("th", { scope: "col" }, "Counts"),
  ];
  const rows = list.variables.map((variable) => row(variable, figures));
  const [first, second] = list.populations;
  return [
    element("div", { class: "wide" },
      element("table", {}, element("thead", {}, element("tr", {}, ...heads)), element("tbody", {}, ...rows))),
    pager(path, query, list),
    note(`By status, the picks come first, and the strongest first among them. The counts are how many of ${first} and of ${second} ` +
      "a variable's figures rest on. The picks' differences tend to be too large, since they were picked for being so."),
  ];
}

// showVariables takes the path of a run that has a table and what tells its result from any other, or else nothing.
export function showVariables(path, subject) {
  byId("variables").hidden = !path;
  if (known.subject !== subject) known = { subject };
  if (path) {
    follow(search, "variable");
    fetchIfStale(path, () => known.redraw?.());
    known.redraw = () => showVariables(path, subject);
  }

  // Whoever sorts or turns a page from the keyboard keeps their place.
  const { query, list, volcano, failure } = known;
  const focused = byId("variable-table").contains(document.activeElement) && document.activeElement.name;
  show("variable-table", path && [subject, query, failure], () => tableOf(path, known));
  if (focused) byId("variable-table").querySelector(`[name=${focused}]`)?.focus({ preventScroll: true });

  const width = byId("volcano").parentNode.clientWidth;
  show("volcano", list && volcano && [subject, width], () => drawVolcano(volcano, list.populations, width));
}
