// address returns the URL of a route. Its last part may be an object of parameters.
export function address(...path) {
  const parameters = new URLSearchParams(typeof path.at(-1) === "object" ? path.pop() : {});
  if (path[3] === "." || path[3] === "..") {
    // A browser would take such a run's key for a step along the path.
    parameters.set("run", path[3]);
    path[3] = "-";
  }
  const query = String(parameters) && `?${parameters}`;
  return `api/v1/${path.map(encodeURIComponent).join("/")}${query}`;
}

// refusalOf turns a reply that is not OK into an error that has its status and, from suffice, its words.
export async function refusalOf(response) {
  const body = await response.json().catch(() => ({})); // a proxy's may not be JSON
  return Object.assign(new Error(body.error ?? `HTTP status ${response.status}`), { status: response.status, isOwn: "error" in body });
}

// getWithin returns null for what is not there.
export async function getWithin(seconds, ...path) {
  const response = await fetch(address(...path), { signal: AbortSignal.timeout(1000 * seconds) });
  if (response.status === 404) return null;
  if (!response.ok) throw await refusalOf(response);
  return response.json();
}

export const get = (...path) => getWithin(20, ...path);
