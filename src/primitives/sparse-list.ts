/**
 * Members in order of arrival, of which any can leave in constant time. Unlike a `List` it makes no
 * object for a member, which remembers its own `slot`, and it is much quicker than a `Set`.
 */
export class SparseList<T extends { index: number }> {
  /** The members, with gaps where some have left. */
  items: (T | undefined)[] = [];
  #size = 0;
  #used = 0;

  add(member: T): void {
    this.items[(member.index = this.#used++)] = member;
    this.#size++;
  }

  remove(member: T): void {
    this.items[member.index] = undefined;
    if (!--this.#size) this.#used = 0;
    if (this.items.length > 4 * this.#size + 64) this.#closeGaps();
  }

  #closeGaps(): void {
    const members = this.items;
    this.items = [];
    this.#size = this.#used = 0;
    for (const member of members) if (member) this.add(member);
  }
}
