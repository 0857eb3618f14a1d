let prefix: string | undefined;
let count = 0;

/** 128 random bits for this process and a counter: unique everywhere, and cheaper than a UUID. */
export function newCallId(): string {
  return `${(prefix ??= randomText() + randomText() + randomText() + randomText())}-${++count}`;
}

function randomText(): string {
  let bits = Math.random() * 2 ** 32;
  try {
    // randomUUID is missing on pages that are not served over HTTPS.
    bits = crypto.getRandomValues(new Uint32Array(1))[0]!;
  } catch {
    // Hermes has no crypto, and workerd refuses it outside a request.
  }
  return (bits >>> 0).toString(36);
}
