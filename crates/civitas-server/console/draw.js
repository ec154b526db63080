// Paints a scene.

import { writeLabels } from "./labels.js";

/** Hues that stay apart for most colour-blind readers. A name keeps its own for the whole visit. */
const HUES = [210, 32, 160, 320, 55, 265, 185, 5, 95, 235];
/** @type {Map<string, Map<string, number>>} */
const hues = new Map();
const SEVERITIES = { error: "#d21f14", warning: "#f0a000", notice: "#8795a3" };
/** With more points than this in view, each is drawn smaller. */
const CROWD = 250;

/**
 * @param {"town" | "boundary"} kind
 * @param {string} name
 * @returns {string}
 */
export function colour(kind, name) {
  const known = hues.get(kind) ?? new Map();
  hues.set(kind, known);
  if (!known.has(name)) known.set(name, HUES[known.size] ?? (known.size * 137.5) % 360);
  return `hsl(${known.get(name)} ${kind === "town" ? "75% 36%" : "60% 86%"})`;
}

/**
 * @param {{ lines: Place[][] }} outline
 * @param {ToScreen} toScreen
 * @returns {Path2D}
 */
function pathOf({ lines }, toScreen) {
  const path = new Path2D();
  for (const line of lines) {
    line.map(toScreen).forEach(([x, y], place) => (place ? path.lineTo(x, y) : path.moveTo(x, y)));
  }
  return path;
}

/**
 * Diamonds, so that they differ from points by more than colour.
 * @param {CanvasRenderingContext2D} pen
 * @param {ToScreen} toScreen
 * @param {Mark[]} marks The gravest first.
 */
function drawMarks(pen, toScreen, marks) {
  for (const mark of marks.toReversed()) {
    const [x, y] = toScreen(mark.position);
    Object.assign(pen, { fillStyle: SEVERITIES[mark.severity], globalAlpha: 0.35 });
    pen.fill(pathOf(mark, toScreen), "evenodd");
    const diamond = new Path2D(`M${x} ${y - 6}l6 6l-6 6l-6 -6z`);
    Object.assign(pen, { strokeStyle: "#fff", globalAlpha: 1 });
    pen.stroke(diamond);
    pen.fill(diamond);
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {ToScreen} toScreen
 * @param {Scene} scene
 * @param {Mark[]} marks
 * @param {Map<string, Place[]>} rings Places to circle, by colour.
 */
export function draw(pen, toScreen, scene, marks, rings) {
  /** @type {(place: Place, radius: number) => void} */
  const circle = (place, radius) => {
    pen.beginPath();
    pen.arc(...toScreen(place), radius, 0, 2 * Math.PI);
  };
  Object.assign(pen, {
    fillStyle: "#f4f6f8",
    strokeStyle: "#6b7a89",
    lineWidth: 1,
    lineJoin: "round",
  });
  pen.fillRect(0, 0, pen.canvas.clientWidth, pen.canvas.clientHeight);
  for (const boundary of scene.boundaries) {
    const path = pathOf(boundary, toScreen);
    pen.fillStyle = colour("boundary", boundary.name);
    pen.fill(path, "evenodd");
    pen.stroke(path);
  }
  Object.assign(pen, { lineWidth: 2, fillStyle: "#17406f", globalAlpha: 0.4 });
  for (const road of scene.roads) {
    pen.strokeStyle = colour("town", road.town ?? "");
    pen.stroke(pathOf(road, toScreen));
  }
  for (const [longitude, latitude, count] of scene.cells) {
    const [x, y] = toScreen([longitude, latitude]);
    const side = Math.min(7, 1.2 + Math.log2(count) * 0.55);
    pen.globalAlpha = Math.min(1, 0.35 + Math.log10(count) / 4);
    pen.fillRect(x - side / 2, y - side / 2, side, side);
  }
  pen.globalAlpha = 1;
  for (const { position, town } of scene.points) {
    pen.fillStyle = colour("town", town ?? "");
    circle(position, scene.points.length > CROWD ? 2.5 : 4);
    pen.fill();
  }
  drawMarks(pen, toScreen, marks);
  for (const [style, places] of rings) {
    pen.strokeStyle = style;
    for (const place of places) {
      circle(place, 8);
      pen.stroke();
    }
  }
  writeLabels(pen, toScreen, scene);
}
