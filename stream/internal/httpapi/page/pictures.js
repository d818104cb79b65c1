// One picture for each kind of result, drawn at the width that it is shown at.
import { along } from "./axis.js";
import { element, shape } from "./dom.js";
import { answerOf, queryName } from "./words.js";

export const colour = (i) => `var(--c${i % 6})`;
export const figure = (x) => (Math.abs(x) >= 1e5 || (x !== 0 && Math.abs(x) < 1e-3) ? x.toExponential(1) : String(Number(x.toPrecision(3))));

export function range(values, pad = 0.06) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const room = (high - low || Math.abs(high) || 1) * pad;
  return [low - room, high + room];
}

function ticks([low, high], about) {
  const rough = (high - low) / about, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((m) => m * unit >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// tickLabel keeps all the digits of a round number, since the ticks of a narrow range differ only in their last.
const tickLabel = (t) => (t !== 0 && (Math.abs(t) >= 1e7 || Math.abs(t) < 1e-3) ? figure(t) : String(Number(t.toPrecision(10))));

// chart returns an empty plot with its scales. Without a y range it is a number line.
// yTicks are pairs of a value and its label, for an axis whose round numbers will not do.
export function chart(width, height, xs, ys, yTicks = ys ? ticks(ys, 5).map((t) => [t, figure(t)]) : []) {
  const left = ys ? 56 : 16, bottom = height - 24;
  const svg = shape("svg", { width, height, role: "img", "aria-labelledby": "caption" });
  const x = (v) => left + ((v - xs[0]) / (xs[1] - xs[0])) * (width - 16 - left);
  const y = (v) => bottom - ((v - ys[0]) / (ys[1] - ys[0])) * (bottom - 8);
  const add = (tag, attributes, ...children) => svg.appendChild(shape(tag, attributes, ...children));
  add("path", { class: "axis", d: `M${left} ${ys ? 8 : bottom}V${bottom}H${width - 16}` });
  for (const t of ticks(xs, Math.max(4, width / 120))) add("text", { x: x(t), y: height - 6, "text-anchor": "middle" }, tickLabel(t));
  for (const [t, label] of yTicks) add("text", { x: left - 6, y: y(t) + 4, "text-anchor": "end" }, label);
  return { svg, x, y, add, bottom };
}

export const triangle = (cx, cy, r) => `M${cx} ${cy - r - 1}l${r + 1} ${2 * r + 1}h${-2 * r - 2}z`;

export const caption = (...parts) => element("figcaption", { id: "caption" }, ...parts);

export const legend = (labels) => element("p", {}, ...labels.map((label, i) => {
  const entry = element("span", { class: "legend" }, `● ${label}`);
  entry.style.color = colour(i);
  return entry;
}));

// curves draws vectors along the variables, averaged over stretches if there are many. A model's vectors may
// have only some columns, which are then drawn as dots.
function curves(vectors, { axis, columns }, width, what, labels = []) {
  const { at, numberOf, words } = along(axis, columns);
  const p = vectors[0].length;
  const stretch = columns ? Math.ceil(p / 2000) : Math.ceil(p / 250);
  const thin = (vector) => Array.from({ length: Math.ceil(p / stretch) }, (_, i) => {
    const part = vector.slice(i * stretch, (i + 1) * stretch);
    return part.reduce((a, b) => a + b) / part.length;
  });
  const places = thin(vectors[0].map((_, place) => at(numberOf(place))));
  const thinned = vectors.map(thin);

  const { svg, x, y, add } = chart(width, 240, range(places, 0.01), range(thinned.flat()));
  thinned.forEach((values, k) => {
    const points = values.map((v, i) => `${x(places[i])} ${y(v)}`);
    const areDots = columns || points.length === 1;
    const d = areDots ? points.map((point) => `M${point}h0`).join("") : `M${points.join("L")}`;
    add("path", { d, fill: "none", stroke: colour(k), "stroke-width": areDots ? 6 : 1.5, "stroke-linecap": "round" });
  });
  return [legend(labels), svg, caption(`${what} ${words}`, stretch > 1 ? ` Each point is the mean of ${stretch} variables.` : "")];
}

// lead is how far a query's best class is ahead. With two classes it has a sign, and is positive for the first.
function lead(labels, scores) {
  if (labels.length === 2) return scores[labels[1]] - scores[labels[0]];
  const [best, next] = labels.map((label) => scores[label]).sort((a, b) => a - b);
  return next - best;
}

function classCurves(model, axis, width) {
  const [vectors, what] = model.kind === "linear" ? [model.weights, "weights"] : [model.centers, "means"];
  const words = `The class ${what} of the serving model. Once there are queries, their scores are shown here.`;
  return curves(vectors, { axis, columns: model.columns }, width, words, model.labels);
}

export function classScores(model, predictions, width) {
  const two = model.labels.length === 2;
  let limits = [two ? -(model.margins?.[0][1] ?? 0) : 0];
  if (two && model.thresholds) limits = [model.thresholds[0], -model.thresholds[1]];
  // A far query may score off any scale, so it does not set the range, and is drawn at the edge.
  const near = predictions.filter(({ far }) => !far);
  const ys = range([...limits, ...near.map(({ scores }) => lead(model.labels, scores))]);
  const { svg, x, y, add } = chart(width, 240, [0, Math.max(5, predictions.length + 1)], ys);
  for (const limit of limits) add("line", { class: "limit", x1: x(0), x2: width - 16, y1: y(limit), y2: y(limit) });
  predictions.forEach((answer, i) => {
    const { label, possible, far, unknown, scores } = answer;
    const cx = x(i + 1), cy = y(Math.min(ys[1], Math.max(ys[0], lead(model.labels, scores))));
    const doubts = `${far ? "; far from every class" : ""}${unknown ? "; unknown" : ""}`;
    const title = shape("title", {}, `${queryName(answer)}: ${answerOf(answer)}${doubts}`);
    if (far) add("path", { class: "far", d: `M${cx - 4} ${cy - 4}l8 8m0 -8l-8 8` }, title);
    else if (unknown) add("path", { class: "unlike", d: triangle(cx, cy, 4) }, title);
    else if (possible) add("circle", { class: "unsure", cx, cy, r: 3.5 }, title);
    else add("circle", { cx, cy, r: 4, fill: colour(model.labels.indexOf(label)) }, title);
  });
  const unsure = predictions.filter(({ possible }) => possible).length, far = predictions.length - near.length;
  const unknown = near.filter((answer) => answer.unknown).length;
  return [legend(model.labels), svg, caption("The latest queries in order, by how far their class won. ",
    model.thresholds ? `Hollow circles are unsure, which is not wrong: ${unsure} of ${predictions.length}.` : "Those near the dashed line are close calls.",
    unknown ? ` Triangles are unknown: like none of the classes, whichever won. They are ${unknown} of ${predictions.length}.` : "",
    far ? ` Crosses are far from every class, so their answers cannot be trusted: ${far} of ${predictions.length}.` : "")];
}

function statistic({ statistic, threshold, two_sided: twoSided }, width) {
  const limits = twoSided ? [-threshold, threshold] : [threshold];
  const xs = range([0, statistic, ...limits], 0.25);
  const { svg, x, add, bottom } = chart(width, 130, xs);
  limits.forEach((limit, i) => {
    const [from, to] = i === limits.length - 1 ? [limit, xs[1]] : [xs[0], limit];
    add("rect", { class: "zone", x: x(from), y: 24, width: x(to) - x(from), height: bottom - 24 });
    add("line", { class: "limit", x1: x(limit), x2: x(limit), y1: 24, y2: bottom });
  });
  add("text", { x: x(threshold), y: 16, "text-anchor": "middle" }, `threshold ${figure(threshold)}`);
  add("circle", { cx: x(statistic), cy: 76, r: 9, fill: colour(0) });
  add("text", { x: x(statistic), y: 58, "text-anchor": "middle" }, figure(statistic));
  return [svg, caption("The statistic against its threshold. In the shaded part, the test as it was planned finds an effect.")];
}

function differences({ profile, selected, differences, selected_names: names }, p, axis, width) {
  const { at, words } = along(axis);
  const { svg, x, y, add } = chart(width, 260, range([at(1), at(p)], 0.01), range([0, ...profile, ...differences]));
  const bar = (d, i) => `M${x(at(((i + 0.5) * p) / profile.length + 0.5))} ${y(0)}V${y(d)}`;
  add("path", { class: "faint", d: profile.map(bar).join("") });

  // If there are too many to mark, those that are marked come from all along the axis.
  const every = Math.ceil(selected.length / 2000);
  for (let i = 0; i < selected.length; i += every) {
    const title = shape("title", {}, names?.[i] ?? String(selected[i]));
    add("circle", { cx: x(at(selected[i])), cy: y(differences[i]), r: 3.5, fill: colour(1) }, title);
  }
  const marked = every > 1 ? `One in ${every} of those that were picked is marked.` : "Those that were picked are marked.";
  return [svg, caption(`Mean differences, first population less second. ${words} ${selected.length > 0 ? marked : ""}`)];
}

// isOneClass is true of a model of good material alone. A monitored classifier has a reference for each class.
export const isOneClass = (model) => model?.references?.length === 1;

// drawPicture takes the run's result, its serving model, or both, each with its axis.
export function drawPicture(run, { result, axis, model, modelAxis, predictions }, width) {
  if (result?.profile) return differences(result, run.dimension, axis, width);
  if (result?.center) return curves([result.center], { axis }, width, "The region's centre.");
  if (model?.kind === "region") return curves(model.centers, { axis: modelAxis }, width, "The centre of the serving region.");
  if (isOneClass(model)) {
    return curves([model.references[0].center], { axis: modelAxis }, width, "The mean of the serving model's reference.");
  }
  if (model) return predictions.length > 0 ? classScores(model, predictions, width) : classCurves(model, modelAxis, width);
  return "threshold" in result ? statistic(result, width) : [];
}
