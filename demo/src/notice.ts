import { isCancelled, isInvocableError } from 'invocables';
import { useState } from 'react';

/** The line under the list. `warn(action)` makes an OnError that writes there. */
export function useNotice() {
  const [shown, show] = useState({ text: '', className: '' });
  const say = (text: string) => show({ text, className: '' });
  const warn = (action: string) => (error: { message: string }) => {
    const why = isInvocableError(error, 'timeout') ? 'The service took too long.' : error.message;
    if (!isCancelled(error)) show({ text: `Could not ${action}. ${why}`, className: 'error' });
  };
  return { ...shown, say, warn };
}
