// The names and numbers on the map.

/** More names than this go on the map instead. */
export const IN_LEGEND = 4;
/** With more points or road names than this in view, streets are not named. */
const MAX_NAMED = 250;
/** With more points than this in view, their numbers would hide them. */
const MAX_NUMBERS = 60;
const LINE_HEIGHT = 12;

/** @typedef {[text: string, pixel: Place]} Label */

/**
 * The middle of a bounding box can lie in a neighbour, so a name goes in the widest stretch that is
 * inside, of a few lines across the part in view.
 * @param {Place[][]} rings In pixels.
 * @param {HTMLCanvasElement} canvas
 * @returns {{ width: number, middle: Place }}
 */
function widestStretch(rings, { clientWidth, clientHeight }) {
  const heights = rings.flat().map(([, y]) => Math.max(0, Math.min(clientHeight, y)));
  const top = heights.reduce((a, b) => Math.min(a, b), Infinity);
  const bottom = heights.reduce((a, b) => Math.max(a, b), 0);
  let widest = { width: 0, middle: /** @type {Place} */ ([0, 0]) };
  for (const share of bottom - top < LINE_HEIGHT ? [] : [0.5, 0.35, 0.65, 0.2, 0.8]) {
    const y = top + (bottom - top) * share;
    const edges = rings.flatMap((ring) => crossings(ring, y)).sort((a, b) => a - b);
    for (let place = 0; place < edges.length; place += 2) {
      const left = Math.max(0, edges[place] ?? 0);
      const right = Math.min(clientWidth, edges[place + 1] ?? 0);
      // A line nearer the middle is kept unless this one is much better.
      if (right - left > widest.width * 1.5)
        widest = { width: right - left, middle: [(left + right) / 2, y] };
    }
  }
  return widest;
}

/**
 * @param {Place[]} ring
 * @param {number} y
 * @returns {number[]} Where its edges cross a horizontal line.
 */
function crossings(ring, y) {
  return ring.flatMap(([x1, y1], place) => {
    const [x0, y0] = ring.at(place - 1) ?? [x1, y1];
    return y0 > y === y1 > y ? [] : [x0 + ((x1 - x0) * (y - y0)) / (y1 - y0)];
  });
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {ToScreen} toScreen
 * @param {Outline[]} boundaries
 * @returns {Label[]} The names that the legend lacks, and that fit inside their boundaries.
 */
function boundaryLabels(pen, toScreen, boundaries) {
  if (new Set(boundaries.map(({ name }) => name)).size <= IN_LEGEND) return [];
  return boundaries.flatMap(({ name, lines }) => {
    const rings = lines.map((line) => line.map(toScreen));
    const { width, middle } = widestStretch(rings, pen.canvas);
    const fits = width > 0 && width > pen.measureText(name).width;
    return fits ? [/** @type {Label} */ ([name, middle])] : [];
  });
}

/**
 * @param {Scene} scene
 * @param {ToScreen} toScreen
 * @returns {Label[]} Each street's name once, and then the house numbers.
 */
function streetLabels({ points, roads }, toScreen) {
  /** @type {Map<string, Place[]>} */
  const streets = new Map(roads.map(({ name, lines }) => [name, lines.flat()]));
  /** @type {Map<string, Place[]>} */
  const houses = new Map();
  for (const { address, position } of points) {
    const name = ["PRD", "STP", "RD", "STS", "POD"]
      .flatMap((element) => address.values[element] ?? [])
      .join(" ");
    houses.set(name, [...(houses.get(name) ?? []), position]);
  }
  /** @type {Label[]} */
  const labels = [];
  for (const [name, places] of new Map([...streets, ...houses])) {
    const [one, other] = [places.length - 1, places.length].map(
      (end) => places[Math.floor(end / 2)],
    );
    if (!one || !other) continue;
    const [x, y] = toScreen([(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]);
    labels.push([name, [x, y + 16]]);
  }
  for (const { number, position } of points.length > MAX_NUMBERS ? [] : points) {
    const [x, y] = toScreen(position);
    labels.push([number ?? "", [x, y - 11]]);
  }
  return labels;
}

/**
 * Writes each label that does not overlap an earlier one.
 * @param {CanvasRenderingContext2D} pen
 * @param {ToScreen} toScreen
 * @param {Scene} scene
 */
export function writeLabels(pen, toScreen, scene) {
  Object.assign(pen, {
    font: "11px system-ui",
    textAlign: "center",
    textBaseline: "middle",
    fillStyle: "#1c2733",
    strokeStyle: "#fffc",
    lineWidth: 3,
  });
  const labels = boundaryLabels(pen, toScreen, scene.boundaries);
  if (Math.max(scene.total, new Set(scene.roads.map(({ name }) => name)).size) <= MAX_NAMED)
    labels.push(...streetLabels(scene, toScreen));
  /** @type {{ x: number, y: number, half: number }[]} */
  const taken = [];
  for (const [text, [x, y]] of labels) {
    const half = pen.measureText(text).width / 2 + 2;
    const overlaps = taken.some(
      (other) => Math.abs(other.x - x) < half + other.half && Math.abs(other.y - y) < LINE_HEIGHT,
    );
    if (overlaps) continue;
    taken.push({ x, y, half });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}
