// Greedy map colouring: a new cluster gets the colour least like its neighbours', and keeps it.

const PALETTE = [
  "#2f74d0",
  "#e8801a",
  "#1f9d55",
  "#d6404e",
  "#8957d1",
  "#12a5b8",
  "#c9a400",
  "#d957a8",
  "#8a5a3c",
  "#7fae1b",
  "#3d4a9e",
  "#0c7468",
];
export const NEUTRAL = "#7d8897";

const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
const LIKENESS = PALETTE.map((one) =>
  PALETTE.map((other) => {
    const gap = Math.hypot(...channels(one).map((value, at) => value - channels(other)[at]));
    return 1 / (1 + (gap / 30) ** 2);
  }),
);

export class Colours {
  #held = new Map(); // cluster id to index in PALETTE

  of(cluster) {
    return PALETTE[this.#held.get(cluster)] ?? NEUTRAL;
  }

  /** `neighbours` maps each cluster of the plan to the set of those it borders. */
  update(neighbours) {
    const uses = PALETTE.map(() => 0);
    for (const [cluster, colour] of this.#held) {
      if (neighbours.has(cluster)) uses[colour]++;
      else this.#held.delete(cluster);
    }
    for (const [cluster, others] of neighbours) {
      if (this.#held.has(cluster)) continue;
      const taken = [...others]
        .map((other) => this.#held.get(other))
        .filter((colour) => colour >= 0);
      const costs = LIKENESS.map((likeness, colour) =>
        taken.reduce((sum, other) => sum + likeness[other], uses[colour] / (this.#held.size + 1)),
      );
      const choice = costs.indexOf(Math.min(...costs));
      this.#held.set(cluster, choice);
      uses[choice]++;
    }
  }
}
