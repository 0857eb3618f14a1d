'use server';

import { AsyncFunction } from 'invocables';

export async function returnResult() {
  return AsyncFunction.start(() => 42);
}
