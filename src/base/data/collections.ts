/** Groups by key, in the order of first appearance. */
export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string | number): T[][] {
  const groups = new Map<string | number, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key) ?? [];
    group.push(item);
    groups.set(key, group);
  }
  return [...groups.values()];
}

/** Each key once, at its first place and with its last item. */
export function distinct<T>(items: readonly T[], keyOf: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()];
}

/** Nothing for a group that cannot be divided. */
export function halves<T>(group: readonly T[]): T[][] {
  return group.length > 1
    ? [group.slice(0, group.length >> 1), group.slice(group.length >> 1)]
    : [];
}
