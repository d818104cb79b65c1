// What the page shows of lots: each one's verdict and picture, and the distances of them all.
import { along } from "./axis.js";
import { counted, element, inWords, link, shape } from "./dom.js";
import { caption, chart, figure, range, triangle } from "./pictures.js";
import { shortId } from "./words.js";

export const judgesLots = (study) => study.kind === "release";

const isReleased = (lot) => lot.verdict === "conforms";
const deltaOf = (lot) => lot.populations[0].delta;
const distanceOf = (lot) => String(Number(lot.distance.toPrecision(4))); // as in its summary

// These are for a lot that has ended, with a verdict or without.
export const releaseTitle = (lot) => (isReleased(lot) ? "Released" : "NOT RELEASED");
export const releaseBadge = (lot) => element("strong", { class: isReleased(lot) ? "confirmed" : "badge" }, releaseTitle(lot));

export function lotCard(lot) {
  const reference = element("p", {}, "Its reference is the model ", element("code", {}, lot.reference_id), ".");
  if (!lot.outcome) {
    return element("div", { class: "card" }, element("h2", {}, "No verdict yet"), reference);
  }

  const verdict = lot.verdict
    ? `Verdict: ${lot.verdict}. Its squared distance is ${distanceOf(lot)}, and δ is ${deltaOf(lot)}.`
    : `It has no verdict: its outcome is ${inWords(lot.outcome)}.`;
  const hidesBadScans = isReleased(lot) && lot.warnings.some(({ code }) => code === "outlier");
  const caution = hidesBadScans ? " That is of its mean: the reference refuses some of its scans, which are named below." : "";
  return element("div", { class: `card ${isReleased(lot) ? "released" : "trouble"}` },
    element("h2", { class: "shout" }, releaseTitle(lot)), element("p", {}, verdict, caution), reference);
}

// mark draws a lot in a shape and a colour that both say its verdict.
function mark(lot, cx, cy, r, ...children) {
  if (lot.verdict === "differs") return shape("path", { class: "differs", d: triangle(cx, cy, r) }, ...children);
  return shape("circle", { class: lot.verdict, cx, cy, r }, ...children);
}

function distanceLine(lot, width) {
  const delta = deltaOf(lot);
  const xs = range([0, lot.distance, delta], 0.15);
  const { svg, x, add, bottom } = chart(width, 120, xs);
  add("rect", { class: "zone", x: x(delta), y: 24, width: x(xs[1]) - x(delta), height: bottom - 24 });
  add("line", { class: "limit", x1: x(delta), x2: x(delta), y1: 24, y2: bottom });
  add("text", { x: x(delta), y: 16, "text-anchor": "middle" }, `δ = ${figure(delta)}`);
  add("text", { x: x(lot.distance), y: 52, "text-anchor": "middle" }, distanceOf(lot));
  svg.append(mark(lot, x(lot.distance), 72, 9));
  return svg;
}

function nameOf({ first, last, first_name: from = first, last_name: to = last }) {
  return first === last ? String(from) : `${from} to ${to}`;
}

function stretchBars(stretches, dimension, axis, width) {
  const { at } = along(axis);
  const ends = range([at(0.5), at(dimension + 0.5)], 0);
  const heightOf = ({ share, higher }) => (higher ? share : -share);
  const most = 1.1 * Math.max(...stretches.map(({ share }) => share));
  const yTicks = [[most / 2, "higher"], [-most / 2, "lower"]];
  const { svg, x, y, add } = chart(width, 160, ends, [-most, most], yTicks);
  svg.setAttribute("aria-labelledby", "stretches");

  add("line", { class: "faint", x1: x(ends[0]), x2: x(ends[1]), y1: y(0), y2: y(0) });
  for (const stretch of stretches) {
    const [left, right] = range([x(at(stretch.first - 0.5)), x(at(stretch.last + 0.5))], 0);
    const top = y(Math.max(0, heightOf(stretch)));
    const size = { width: Math.max(2, right - left), height: y(0) - y(stretch.share) };
    add("rect", { class: "stretch", x: left, y: top, ...size }, shape("title", {}, nameOf(stretch)));
  }
  return svg;
}

// chips lists some entries, each of which is an array of parts.
const chips = (id, heading, entries) => element("div", { id, class: "groups" },
  element("p", {}, heading), element("ul", {}, ...entries.map((parts) => element("li", {}, ...parts))));

function stretchList(stretches) {
  const entries = stretches.map((stretch) => [
    element("bdi", {}, nameOf(stretch)), " ",
    element("span", { class: "quiet" }, `(${stretch.higher ? "higher" : "lower"}, ${Math.round(100 * stretch.share)}%)`),
  ]);
  return chips("stretches", "Where its mean is farthest from the reference's, with each stretch's share:", entries);
}

function refusedList(scans) {
  const heading = `The reference refuses ${counted(scans.length, "scan")} by a wide margin, which the verdict leaves aside:`;
  return chips("refused", heading, scans.map((id) => [element("bdi", {}, id)]));
}

// drawLot takes a lot that has a verdict, its result and its axis.
export function drawLot(lot, { stretches, refused_scans: refused }, axis, width) {
  return [
    distanceLine(lot, width),
    caption("The squared distance of the lot's mean from the reference. A lot in the shaded part is bad. ",
      "The distance is an estimate, so a lot is released only if it lies well short of δ."),
    ...(stretches?.length ? [stretchBars(stretches, lot.dimension, axis, width), stretchList(stretches)] : []),
    ...(refused.length ? [refusedList(refused)] : []),
  ];
}

// The chart goes from -δ to so many times δ, so that one wild lot does not flatten the others.
const farthestDrawn = 4;

// drawDistances takes the latest lots that have verdicts, the newest first, and how many there are in all.
export function drawDistances(study, { runs, total }, width) {
  if (runs.length === 0) return [];
  const lots = runs.toReversed();
  const delta = Math.max(...lots.map(deltaOf));
  const heightOf = (lot) => Math.max(-delta, Math.min(lot.distance, farthestDrawn * delta));
  const ys = range([0, ...lots.map(deltaOf), ...lots.map(heightOf)], 0.1);
  const { svg, x, y, add, bottom } = chart(width, 240, [0, Math.max(6, lots.length + 1)], ys);
  svg.setAttribute("role", "group"); // it holds links
  svg.setAttribute("aria-labelledby", "distances-caption");

  // Each reference has a δ of its own, if that is auto.
  const steps = lots.flatMap((lot, i) => [i + 0.5, i + 1.5].map((at) => `${x(at)},${y(deltaOf(lot))}`));
  add("polyline", { class: "limit", fill: "none", points: steps.join(" ") });

  const changes = [...lots.keys()].filter((i) => i > 0 && lots[i].reference_id !== lots[i - 1].reference_id);
  for (const i of changes) {
    const title = shape("title", {}, `from here on, the reference ${shortId(lots[i].reference_id)}`);
    add("line", { class: "change", x1: x(i + 0.5), x2: x(i + 0.5), y1: 8, y2: bottom }, title);
  }

  const r = Math.max(2, Math.min(4, (x(1) - x(0)) / 2));
  lots.forEach((lot, i) => {
    const title = shape("title", {}, `${lot.run}: ${lot.verdict}, at ${distanceOf(lot)}`);
    add("a", { href: link({ study: study.name, run: lot.run }), tabindex: -1 }, mark(lot, x(i + 1), y(heightOf(lot)), r, title));
  });

  const count = (verdict) => lots.filter((lot) => lot.verdict === verdict).length;
  const words = element("figcaption", { id: "distances-caption" },
    `The squared distances of ${total > lots.length ? "the latest " : ""}${counted(lots.length, "lot")}, `,
    "in the order in which they ended. The dashed line is δ. ",
    `Dots are released (${count("conforms")}), triangles differ (${count("differs")}), `,
    `and hollow circles are undecided (${count("undecided")}). `,
    changes.length > 0 ? "An upright line marks where the reference changes. " : "",
    lots.some((lot) => lot.distance !== heightOf(lot)) ? `Those over ${farthestDrawn}δ or under -δ are drawn at that height.` : "");
  return [element("h2", {}, "Distances from the reference"), svg, words];
}
