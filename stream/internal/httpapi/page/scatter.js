// The observations or groups on their first two principal components, and withdrawing one of them.
import { address } from "./api.js";
import { byId, element, shape } from "./dom.js";
import { caption, chart, colour, legend, range } from "./pictures.js";

const nameOf = ({ id, number }) => id || `number ${number}`;
const describe = (point) => `${point.isGroup ? "group " : ""}${nameOf(point)} of ${point.population}`;

const dialog = byId("withdrawal");
const form = dialog.querySelector("form");
const failure = dialog.querySelector(".failure");
let request; // of the withdrawal that the dialog is about

// offer asks before it withdraws. The attempt goes with the request, so that a number cannot come to mean another observation.
function offer(path, attempt, point) {
  const names = [`${point.population}:${point.id || point.number}`];
  request = { path, body: point.isGroup ? { attempt, without_groups: names } : { attempt, without: names } };
  dialog.querySelector("h2").textContent = `Withdraw ${describe(point)}?`;
  dialog.querySelector(".whole").hidden = !point.isGroup;
  failure.textContent = "";
  dialog.showModal();
}

async function withdraw() {
  const token = form.token.value;
  const response = await fetch(address(...request.path, "revise"), {
    method: "POST", body: JSON.stringify(request.body), headers: token ? { Authorization: `Bearer ${token}` } : {},
  });
  if (response.ok) return dialog.close();
  if (response.status !== 401) throw new Error((await response.json()).error);
  form.token.parentElement.hidden = false;
  throw new Error(token ? "That is not the token." : "This needs the service's token.");
}

form.keep.addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  form.withdraw.disabled = true;
  await withdraw().catch((error) => { failure.textContent = error.message; });
  form.withdraw.disabled = false;
});

// chooser is the way to an observation for those who do not point, and to one that lies under others.
function chooser(points, noun, choose) {
  const outliersFirst = points.toSorted((a, b) => b.outlier - a.outlier);
  const select = element("select", { "aria-label": `The ${noun} to withdraw` },
    ...outliersFirst.map((point) => element("option", {}, describe(point) + (point.outlier ? " (outlier)" : ""))));
  const button = element("button", {}, "Withdraw…");
  button.addEventListener("click", () => choose(outliersFirst[select.selectedIndex]));
  return element("p", { class: "pager" }, select, button);
}

export function drawScatter(path, labels, { attempt, unit, points: plotted, omitted, shares }, width) {
  if (plotted.length === 0) return [];
  const isGroup = unit === "groups";
  const noun = isGroup ? "group" : "observation";
  const points = plotted.map((point) => ({ ...point, isGroup }));
  const choose = (point) => offer(path, attempt, point);
  const { svg, x, y, add } = chart(width, 300, range(points.map((p) => p.x), 0.08), range(points.map((p) => p.y), 0.12));
  svg.setAttribute("aria-labelledby", "scatter-caption");
  for (const point of points) {
    const [cx, cy] = [x(point.x), y(point.y)];
    const ink = colour(labels.indexOf(point.population));
    const dot = add("circle", { class: "point", cx, cy, r: 4.5, stroke: ink, fill: point.held ? "transparent" : ink }, shape("title", {}, describe(point)));
    dot.addEventListener("click", () => choose(point));
    if (!point.outlier) continue;
    add("circle", { class: "outlier", cx, cy, r: 9 });
    const onLeft = cx > width / 2;
    add("text", { class: "outlier", x: cx + (onLeft ? -13 : 13), y: cy + 4, "text-anchor": onLeft ? "end" : "start" }, nameOf(point).slice(0, 24));
  }
  const [across, up] = shares.map((share) => Math.round(100 * share));
  const words = caption(`The ${noun}s along the two directions in which they vary most (${across}% across, ${up}% up). `,
    isGroup ? "Each point is the mean of a full group's scans. " : "",
    points.some((p) => p.outlier) ? "A ring marks one that is unlike the rest of its population. " : "",
    points.some((p) => p.held) ? "Hollow ones are held for the plan. " : "",
    omitted ? `${omitted} later ones are not shown. ` : "",
    labels.length > 1 ? "One that lies among another population may be mislabelled. " : "",
    isGroup ? "Click on one to withdraw all its scans." : "Click on one to withdraw it.");
  words.id = "scatter-caption";
  return [legend(labels), svg, words, chooser(points, noun, choose)];
}
