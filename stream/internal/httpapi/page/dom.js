function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children); // strings become text nodes
  return node;
}

export const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function button(label, onClick, isEnabled = true) {
  const node = element("button", isEnabled ? { type: "button" } : { type: "button", disabled: "" }, label);
  node.addEventListener("click", onClick);
  return node;
}

// table has a head for each row in its first cell. On a narrow screen each other cell shows its column's head.
export function table(heads, rows) {
  const cell = (content, i) =>
    (i === 0 ? element("th", { scope: "row" }, content) : element("td", { "data-head": heads[i] }, content));
  return element("table", { class: "labelled" },
    element("thead", {}, element("tr", {}, ...heads.map((head) => element("th", { scope: "col" }, head)))),
    element("tbody", {}, ...rows.map((row) => element("tr", {}, ...row.map(cell)))));
}

export const byId = (id) => document.getElementById(id);

export const link = (fields) => `#${new URLSearchParams(fields)}`;

export const inWords = (code) => code.replaceAll("_", " ");

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// show fills a part of the page only if its content has changed, so that links stay put under a finger.
const shown = new Map();
export function show(id, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(id) !== key) byId(id).replaceChildren(...(data ? build(data) : []));
  shown.set(id, key);
}
