let prefix = '';
let count = 0;

/** 128 random bits and a short counter: unique everywhere, and cheaper than a UUID. */
export function newCallId(): string {
  // V8 caches the text of each number, and a counter without end would keep that cache churning.
  if (count === 1_000) count = 0;
  if (!count) prefix = `${randomText()}${randomText()}${randomText()}${randomText()}-`;
  count++;
  return prefix + count;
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
