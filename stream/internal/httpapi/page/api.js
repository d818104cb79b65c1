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

// get returns null for what is not there.
export async function get(...path) {
  const response = await fetch(address(...path), { signal: AbortSignal.timeout(20000) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}
