// The banners that say that a serving model's promise does not hold.
import { counted, element, link } from "./dom.js";
import { auditFigures } from "./words.js";

// troubleOf returns the signals of what is wrong with a run's serving model.
export const troubleOf = (run) => [...(run?.alarm ? ["ALARM"] : []), ...(run?.violated ? ["AUDIT VIOLATED"] : [])];

const banner = (signal, ...parts) =>
  element("div", { class: "card trouble" }, element("h2", { class: "shout" }, signal), ...parts);

function alarmBanner({ monitor }) {
  const partitions = monitor.filter(({ alarm }) => alarm).map(({ partition }) => partition);
  const where = monitor.length > 1 ? ` in partition ${partitions.join(" and ")}` : "";
  return banner("ALARM", element("p", {},
    `The queries${where} are no longer like the material that the model was made from, so its error rates do not hold. `,
    "Check the instrument and the samples. If the change is meant to last, retrain the model."));
}

const violationBanner = ({ violated }) => banner("AUDIT VIOLATED",
  element("p", {}, "The serving model makes more errors than it promised, and is still answering queries."),
  ...violated.map((audit) => element("p", {}, element("bdi", {}, audit.population), `: ${auditFigures(audit)}.`)));

export const runBanners = (run) => [
  ...(run.alarm ? [alarmBanner(run)] : []),
  ...(run.violated ? [violationBanner(run)] : []),
];

// studyBanner names the keyed runs that are in trouble, on whichever page of the table they lie.
export function studyBanner(study, { total, runs }) {
  const signals = new Set(runs.flatMap(troubleOf));
  const links = runs.map(({ run }) => element("li", {}, element("a", { href: link({ study, run }) }, run)));
  const unnamed = total - runs.length;
  return banner([...signals].sort().join(", "),
    element("p", {}, `The promised error rates do not hold in ${counted(total, "run")}:`),
    element("ul", {}, ...links, unnamed > 0 ? element("li", {}, `and ${unnamed.toLocaleString("en")} more`) : ""));
}
