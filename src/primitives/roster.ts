/**
 * Members in order of arrival, of which any can leave in constant time. Unlike a `List` it makes no
 * object for a member, which remembers its own `slot`, and it is much quicker than a `Set`.
 */
export class Roster<T extends { slot: number }> {
  /** The members, with gaps where some have left. */
  slots: (T | undefined)[] = [];
  #size = 0;

  add(member: T): void {
    member.slot = this.slots.push(member) - 1;
    this.#size++;
  }

  remove(member: T): void {
    this.slots[member.slot] = undefined;
    if (this.slots.length < 4 * --this.#size + 16) return;
    const members = this.slots;
    this.slots = [];
    this.#size = 0;
    for (const left of members) if (left) this.add(left);
  }
}
