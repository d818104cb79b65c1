// Why the page may be out of date, in words that point at the right cure.

export const lostKafka = "The service has lost touch with Kafka.";

// isRunning asks the one route that needs neither a token nor Kafka.
const isRunning = () =>
  fetch("-/healthy", { credentials: "omit", signal: AbortSignal.timeout(1000) }).then((reply) => reply.ok, () => false);

// doubtOf takes the error of a look at the service, or none if that is only late. It also takes the study as that
// look has found it, if it got so far.
export async function doubtOf(error, study) {
  if (error?.status === 401) return "The service does not accept this page's read token. Reload the page, and give the new one as the password.";
  if (error?.isOwn) return `The service is running, but says: ${error.message}.`;
  if (study && !study.current) return lostKafka;
  if (!await isRunning()) return "No answer from the service.";
  if (study) return "The service is running, but is slow to answer.";

  // A browser holds a request back while it asks for a password.
  return "The service is running, but has not let this page read. If the browser asks for a password, give the read token.";
}
