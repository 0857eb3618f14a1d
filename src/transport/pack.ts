import { err, ok } from 'neverthrow';
import { isObject } from '../check-options.js';
import { isError, isResult } from '../outcome.js';
import { createError, defineField, toRecord, type ErrorRecord } from './error-record.js';
import { everyLeaf } from './every-leaf.js';
import { emptyLike, isContainer, isList, mapChildren, mapItems } from './graph.js';

/** Plain data in the place of a value that neither a structured clone nor a serialiser keeps. */
export type StandIn =
  ErrorRecord | { kind: 'buffer'; bytes: Uint8Array } | { kind: 'ok' | 'err'; value: unknown };

/**
 * A value that is ready to cross. Stand-ins are known by being in the list, never by their shape,
 * so no user's data can pass for one. Whatever carries this must keep object identity.
 */
export interface Packed {
  value: unknown;
  standIns: StandIn[];
}

/** A value of which only a part was copied. Its stand-ins are held by none but those copies. */
export interface PartlyPacked extends Packed {
  /** Innermost first. */
  copies: object[];
}

export function isBuffer(value: unknown): value is Buffer {
  return typeof Buffer === 'function' && Buffer.isBuffer(value);
}

/** Whether a value is an error, a `Buffer` or a `Result`. */
export function needsStandIn(value: unknown): boolean {
  return isObject(value) && (isError(value) || isBuffer(value) || isResult(value));
}

/** Whether a `Buffer` is a slice of more memory. Small ones share 8 KB with unrelated data. */
export function isSlice({ buffer, byteLength }: Buffer): boolean {
  return buffer instanceof ArrayBuffer && byteLength < buffer.byteLength;
}

/**
 * Copies a value with a stand-in for each error, `Buffer` and `Result` in it, and with instances
 * flattened. `canCarry` is asked about what is no container, and only within an error's fields: a
 * field that holds anything it refuses is left out.
 */
export function pack(root: unknown, canCarry: (leaf: unknown) => boolean): Packed {
  const { value, standIns } = packPartly(root, canCarry, () => false);
  return { value, standIns };
}

/**
 * Like `pack`. `keepsWhole` sees each object that it meets, and can spare one from being copied.
 */
export function packPartly(
  root: unknown,
  canCarry: (leaf: unknown) => boolean,
  keepsWhole: (value: object) => boolean,
): PartlyPacked {
  const standIns: StandIn[] = [];
  const copies = new Map<object, object>();

  const canCross = everyLeaf(
    (leaf) => needsStandIn(leaf) || canCarry(leaf),
    (value) => !isError(value) && isContainer(value),
  );

  const standInFor = (value: object): StandIn | undefined => {
    if (isError(value)) return toRecord(value, canCross);
    if (isResult(value)) {
      return value.isOk()
        ? { kind: 'ok', value: value.value }
        : { kind: 'err', value: value.error };
    }
    if (!isBuffer(value)) return;
    const { buffer, byteOffset, length } = value;
    const bytes = isSlice(value)
      ? new Uint8Array(value)
      : new Uint8Array(buffer, byteOffset, length);
    return { kind: 'buffer', bytes };
  };

  // Children are filled in from a list, not by recursion, so a chain of any depth can be packed.
  const fills: (() => void)[] = [];
  const beginCopy = (source: object): object => {
    if (isList(source)) {
      const list = ([] as unknown[]).concat(source);
      fills.push(() => mapItems(list, copyOf));
      return list;
    }
    const copy = emptyLike(source);
    fills.push(() => mapChildren(source, copy, copyOf));
    return copy;
  };
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return value;
    if (copies.has(value)) return copies.get(value);
    const whole = keepsWhole(value);
    const standIn = standInFor(value);
    if (standIn) {
      standIns.push(standIn);
      fills.push(() => mapChildren(standIn, standIn, copyOf));
    } else if (whole || !isContainer(value)) return value;
    const copy = standIn ?? beginCopy(value);
    copies.set(value, copy);
    return copy;
  };

  const value = copyOf(root);
  for (const fill of fills) fill();
  // The copies come first, so that a clone meets each before its holder, and does not recurse down
  // a chain of causes.
  return { copies: [...copies.values()].reverse(), standIns, value };
}

function revive(standIn: StandIn): object {
  if (standIn.kind === 'error') return createError(standIn);
  if (standIn.kind !== 'buffer') return standIn.kind === 'ok' ? ok(undefined) : err(undefined);
  const { bytes } = standIn;
  if (typeof Buffer !== 'function') return bytes;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/**
 * Turns the stand-ins of a value that has crossed back into what they stand for, in place. It looks
 * for them in `holders` if those are known, and otherwise in the whole value.
 */
export function unpack({ value: root, standIns }: Packed, holders?: readonly object[]): unknown {
  if (!standIns.length) return root;
  const revived = new Map<unknown, object>(standIns.map((standIn) => [standIn, revive(standIn)]));

  const containers = new Set(holders);
  const restore = (value: unknown): unknown => {
    if (!isObject(value)) return value;
    if (!holders && isContainer(value)) containers.add(value);
    return revived.get(value) ?? value;
  };
  const value = restore(root);
  for (const container of containers) {
    if (isList(container)) mapItems(container, restore);
    else mapChildren(container, container, restore);
  }

  for (const standIn of standIns) {
    const real = revived.get(standIn)!;
    if (standIn.kind === 'error') {
      for (const field of standIn.fields) defineField(real, ...field);
    } else if (standIn.kind !== 'buffer') {
      defineField(real, standIn.kind === 'ok' ? 'value' : 'error', standIn.value);
    }
  }
  return value;
}
