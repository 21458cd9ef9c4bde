/** Lets through only the first few of each topic. */
export class FirstFew {
  private readonly seen = new Map<string, number>();

  constructor(private readonly most: number) {}

  admits(topic: string): boolean {
    const count = this.seen.get(topic) ?? 0;
    if (count < this.most) this.seen.set(topic, count + 1);
    return count < this.most;
  }
}
