/** Handlers that note each phase as it runs. Spread `handlers` into the options of `start`. */
export function recorder() {
  const phases = [];
  const seen = {};
  const note = (phase, key) => (value) => {
    phases.push(phase);
    seen[key] = value;
  };
  return {
    phases,
    seen,
    handlers: {
      onSuccess: note('onSuccess', 'value'),
      onError: note('onError', 'error'),
      onFinally: note('onFinally', 'result'),
    },
  };
}

/** The error of an operation that must fail. */
export async function errorOf(operation) {
  const result = await operation;
  if (result.isOk()) throw new Error(`Expected a failure, but got ${String(result.value)}`);
  return result.error;
}
