let prefix: string | undefined;
let count = 0;

/** 128 random bits for this process and a counter: unique everywhere, and cheaper than a UUID. */
export function newCallId(): string {
  // randomUUID is missing on pages that are not served over HTTPS.
  prefix ??= Array.from(crypto.getRandomValues(new BigUint64Array(2)), (n) => n.toString(36)).join(
    '',
  );
  return `${prefix}-${++count}`;
}
