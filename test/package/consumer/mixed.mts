// What a CommonJS file made has the types that an ES module imports.
import type { Operation } from 'invocables';
import { started } from './typed.cjs';

export const operation: Operation<{ id: number }, 'gone' | Error> = started;
