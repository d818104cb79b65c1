// The page's address holds all that a reader has chosen, so that Back, a reload and a copied link keep it.

export const place = () => new URLSearchParams(location.hash.slice(1));

// offsetIn returns how many rows a field of the address passes over.
export function offsetIn(field) {
  const offset = Number(place().get(field));
  return Number.isSafeInteger(offset) && offset > 0 ? offset : 0;
}

// amend changes some fields of the address, and drops those that are empty. Each change is a step that Back
// retraces, except that a search is one step however many letters are typed. search names the search's field.
export function amend(fields, search) {
  const before = place();
  const after = place();
  for (const [name, value] of Object.entries(fields)) {
    if (value) after.set(name, value);
    else after.delete(name);
  }
  if (String(after) === String(before)) return;

  const isTyping = before.has(search) && after.has(search) && before.get(search) !== after.get(search);
  history[isTyping ? "replaceState" : "pushState"](null, "", `#${after}`);
  dispatchEvent(new Event("hashchange"));
}

// follow gives a field of a form the value that the address has for it. A list takes only one of its own choices.
export function follow(field, name) {
  const value = place().get(name) ?? "";
  if (field.value !== value) field.value = value;
  if (field.selectedIndex === -1) field.selectedIndex = 0;
}
