/**
 * Members in order of arrival, of which any can leave in constant time. Unlike a `List` it makes no
 * object for a member, which remembers its own `slot`, and it is much quicker than a `Set`.
 */
export class Roster<T extends { slot: number }> {
  /** The members, with gaps where some have left. */
  slots: (T | undefined)[] = [];
  #size = 0;
  #used = 0;

  add(member: T): void {
    this.slots[(member.slot = this.#used++)] = member;
    this.#size++;
  }

  remove(member: T): void {
    this.slots[member.slot] = undefined;
    if (!--this.#size) this.#used = 0;
    if (this.slots.length > 4 * this.#size + 64) this.#closeGaps();
  }

  #closeGaps(): void {
    const members = this.slots;
    this.slots = [];
    this.#size = this.#used = 0;
    for (const member of members) if (member) this.add(member);
  }
}
