// The dialog that withdraws an observation or undoes a withdrawal, and the list from which one is chosen.
import { address, refusalOf } from "./api.js";
import { byId, element } from "./dom.js";

export const nameOf = ({ id, number }) => id || `number ${number}`;
export const describe = (point) => `${point.isGroup ? "group " : ""}${nameOf(point)} of ${point.population}`;
const keyOf = (point) => `${point.population}:${point.id || point.number}`;

const dialog = byId("withdrawal");
const form = dialog.querySelector("form");
const part = (name) => dialog.querySelector(`.${name}`);
let request; // that the dialog is about
let isPending = false;

// ask opens the dialog. A request has the attempt that was seen, so that a number cannot come to mean another observation.
function ask(path, body, heading) {
  const [, study, , run] = path;
  const isUndoing = "undo" in body;
  if (isPending) return dialog.showModal();

  request = { path, body };
  dialog.querySelector("h2").textContent = heading;
  part("run").textContent = run === "default" ? `In the study “${study}”.` : `In the run “${run}” of the study “${study}”.`;
  part("whole").hidden = !body.without_groups;
  part("withdrawing").hidden = isUndoing;
  part("undoing").hidden = !isUndoing;
  form.keep.textContent = isUndoing ? "Leave it out" : "Keep it";
  form.withdraw.textContent = isUndoing ? "Bring it back" : "Withdraw it";
  part("failure").textContent = "";
  dialog.showModal();
}

export function offer(path, attempt, point) {
  const field = point.isGroup ? "without_groups" : "without";
  ask(path, { attempt, [field]: [keyOf(point)] }, `Withdraw ${describe(point)}?`);
}

export function offerUndo(path, { attempt, revisions }, number) {
  ask(path, { attempt, undo: number }, `Bring back ${revisions[number - 1].withdrawn.join(", ")}?`);
}

async function send(token) {
  const options = { method: "POST", body: JSON.stringify(request.body), signal: AbortSignal.timeout(120000) };
  if (token) options.headers = { Authorization: `Bearer ${token}` };
  const response = await fetch(address(...request.path, "revise"), options).catch(() => {
    throw new Error("No answer came, so the run may or may not have been revised. Trying again cannot revise it twice.");
  });

  if (response.ok) return;
  if (response.status !== 401) throw await refusalOf(response);
  form.token.parentElement.hidden = false;
  throw new Error(token ? "That is not the token." : "This needs the service's token.");
}

// The service finishes a revision that it has begun, so nothing may seem to call one off.
function setPending(pending) {
  isPending = pending;
  form.keep.disabled = pending;
  form.withdraw.disabled = pending;
  part("pending").hidden = !pending;
  dialog.setAttribute("closedby", pending ? "none" : "closerequest");
}

form.keep.addEventListener("click", () => dialog.close());
dialog.addEventListener("cancel", (event) => isPending && event.preventDefault());
dialog.addEventListener("close", () => { form.token.value = ""; });
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (isPending) return;
  const token = form.token.value;
  form.token.value = "";
  part("failure").textContent = "";

  setPending(true);
  try {
    await send(token);
    dialog.close();
  } catch (error) {
    part("failure").textContent = error.message;
    if (!dialog.open) dialog.showModal();
  }
  setPending(false);
});

// The list is the way to an observation for those who do not point, and to one that lies under others.
const list = byId("choice");
let listed = { entries: new Map() };

const allowChoice = () => { list.choose.disabled = !list.point.value; };
list.addEventListener("input", allowChoice);
list.addEventListener("submit", (event) => {
  event.preventDefault();
  const entry = listed.entries.get(list.point.value);
  if (entry) offer(listed.path, listed.attempt, entry.point);
});

// listChoices changes the list in place, so that what has been chosen stays chosen while more observations come.
export function listChoices(path, attempt, points) {
  list.hidden = points.length === 0;
  if (JSON.stringify([path, attempt]) !== JSON.stringify([listed.path, listed.attempt])) {
    list.point.replaceChildren(element("option", { value: "" }));
    listed = { path, attempt, entries: new Map() };
  }
  list.point.options[0].text = points[0]?.isGroup ? "Choose a group" : "Choose an observation";

  const keys = new Set(points.map(keyOf));
  for (const [key, { option }] of listed.entries) {
    if (keys.has(key)) continue;
    option.remove();
    listed.entries.delete(key);
  }

  for (const point of points) {
    const key = keyOf(point);
    const option = listed.entries.get(key)?.option ?? list.point.appendChild(element("option", { value: key }));
    const text = describe(point) + (point.outlier ? " (outlier)" : "");
    if (option.textContent !== text) option.textContent = text;
    listed.entries.set(key, { option, point });
  }
  allowChoice();
}
