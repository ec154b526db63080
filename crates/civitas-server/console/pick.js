// What is under the pointer.

import { asking } from "./dom.js";
import { current } from "./state.js";

/** In pixels. */
const REACH = 9;

/**
 * @param {Place} pixel
 * @param {Place} from
 * @param {Place} [to]
 * @returns {number} How far it is from the segment between them.
 */
function distance([x, y], [x0, y0], [x1, y1] = [x0, y0]) {
  const [right, down] = [x1 - x0, y1 - y0];
  const along = ((x - x0) * right + (y - y0) * down) / (right ** 2 + down ** 2) || 0;
  const share = Math.max(0, Math.min(1, along));
  return Math.hypot(x0 + share * right - x, y0 + share * down - y);
}

/**
 * @template T
 * @param {T[]} things
 * @param {(thing: T) => number} distanceOf
 * @returns {T | undefined}
 */
function nearest(things, distanceOf) {
  return things
    .filter((thing) => distanceOf(thing) < REACH)
    .sort((a, b) => distanceOf(a) - distanceOf(b))[0];
}

/**
 * A finding comes before a point, and a point before a road.
 * @param {Place} pixel
 * @param {ToScreen} toScreen
 * @param {Scene} scene
 * @param {Mark[]} marks
 * @returns {{ title: string, opens: Partial<State> } | undefined}
 */
export function pick(pixel, toScreen, { points, roads }, marks) {
  /** @type {(thing: { position: Place }) => number} */
  const toPlace = ({ position }) => distance(pixel, toScreen(position));
  const mark = nearest(marks, toPlace);
  if (mark) return { title: mark.message, opens: { finding: mark.name } };
  const point = nearest(points, toPlace);
  if (point) return { title: point.address.text, opens: asking(point.address) };
  /** @type {(line: Place[]) => number[]} */
  const toSegments = (line) =>
    line.map(toScreen).map((from, place, all) => distance(pixel, from, all[place + 1]));
  // A road's two sides share its line, so each click goes on to the next.
  const toRoad = (/** @type {MapRoad} */ { lines }) => Math.min(...lines.flatMap(toSegments));
  const road = nearest(roads, toRoad);
  if (!road) return undefined;
  const sides = roads.filter((other) => Math.abs(toRoad(other) - toRoad(road)) < 1e-6);
  const next = sides[sides.findIndex(({ key }) => key === current().record) + 1] ?? road;
  return { title: sides.map(({ text }) => text).join("\n"), opens: { record: next.key } };
}
