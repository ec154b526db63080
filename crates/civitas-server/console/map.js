// The map's camera and controls. It redraws what it has at once, and asks for what is in view.

import { asker } from "./api.js";
import { byId, fill, make } from "./dom.js";
import { colour, draw } from "./draw.js";
import { IN_LEGEND } from "./labels.js";
import { project, unproject } from "./mercator.js";
import { pick } from "./pick.js";
import { adjust, current, go, watch } from "./state.js";

const [LEAST_SCALE, STREET_SCALE, GREATEST_SCALE] = [2 ** 9, 2 ** 23, 2 ** 29];

const canvas = byId("map", HTMLCanvasElement);
/** @type {Camera} */
let camera = { x: 0, y: 0, scale: LEAST_SCALE };
/** @type {Scene} */
let scene = { total: 0, cells: [], points: [], roads: [], has_hidden_roads: false, boundaries: [] };
/** @type {Place[]} */
let everything = [];
/** @type {Map<string, Place[]>} */
const rings = new Map();
/** @type {Mark[]} */
let marks = [];
let frame = 0;

/**
 * @param {Place} place
 * @returns {Place}
 */
function toScreen(place) {
  const [x, y] = project(place);
  return [
    (x - camera.x) * camera.scale + canvas.clientWidth / 2,
    (y - camera.y) * camera.scale + canvas.clientHeight / 2,
  ];
}

/**
 * @param {number} x
 * @param {number} y
 * @returns {Place} Projected.
 */
function fromScreen(x, y) {
  return [
    camera.x + (x - canvas.clientWidth / 2) / camera.scale,
    camera.y + (y - canvas.clientHeight / 2) / camera.scale,
  ];
}

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen?.scale(devicePixelRatio, devicePixelRatio);
    if (pen) draw(pen, toScreen, scene, marks, rings);
  });
}

/**
 * @param {"town" | "boundary"} kind
 * @param {string[]} names One for each thing of that name.
 * @returns {HTMLElement[]} Nothing if there are too many to tell apart.
 */
function legendOf(kind, names) {
  const distinct = [...new Set(names)].sort();
  return (distinct.length > IN_LEGEND ? [] : distinct).map((name) => {
    const swatch = make("i", { class: kind === "town" ? "dot" : "" });
    swatch.style.background = colour(kind, name);
    const count = kind === "town" && ` (${names.filter((other) => other === name).length})`;
    return make("li", {}, swatch, name || "No town", count);
  });
}

const ask = asker("map", (answer) => {
  scene = answer;
  fill(
    byId("legend", HTMLElement),
    ...legendOf(
      "boundary",
      scene.boundaries.map(({ name }) => name),
    ),
    ...legendOf(
      "town",
      scene.points.map(({ town }) => town ?? ""),
    ),
    ...(scene.total > 0
      ? []
      : legendOf(
          "town",
          scene.roads.map(({ town }) => town ?? ""),
        )),
    make(
      "li",
      { class: "faint" },
      `${scene.total.toLocaleString()} points in view`,
      scene.has_hidden_roads && "; zoom in for roads",
    ),
  );
  redraw();
});

function refresh() {
  const { as_of, known_at, service, at } = current();
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!at && everything.length === 0) return;
  const [west, north] = unproject(fromScreen(0, 0));
  const [east, south] = unproject(fromScreen(width, height));
  const box = Object.entries({ west, south, east, north, width, height });
  ask({ ...Object.fromEntries(box.map(([name, n]) => [name, `${n}`])), as_of, known_at, service });
  redraw();
}

/** @param {Camera} next */
function move({ x, y, scale }) {
  const [longitude, latitude] = unproject([
    Math.max(-0.5, Math.min(0.5, x)),
    Math.max(-0.5, Math.min(0.5, y)),
  ]);
  adjust({
    at: [latitude.toFixed(7), longitude.toFixed(7), (Math.log2(scale) - 8).toFixed(2)].join(","),
  });
}

/**
 * Keeps one pixel where it is.
 * @param {number} factor
 * @param {number} left
 * @param {number} top
 */
function zoom(factor, left = canvas.clientWidth / 2, top = canvas.clientHeight / 2) {
  const scale = Math.max(LEAST_SCALE, Math.min(GREATEST_SCALE, camera.scale * factor));
  const [[x, y], kept] = [fromScreen(left, top), camera.scale / scale];
  move({ x: x + (camera.x - x) * kept, y: y + (camera.y - y) * kept, scale });
}

/**
 * @param {number} right
 * @param {number} down
 */
function pan(right, down) {
  move({ ...camera, x: camera.x + right / camera.scale, y: camera.y + down / camera.scale });
}

/**
 * @param {Place[]} places
 * @returns {Camera}
 */
function framing(places) {
  const projected = places.map(project);
  const [xs, ys] = [projected.map(([x]) => x), projected.map(([, y]) => y)];
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  const [top, bottom] = [Math.min(...ys), Math.max(...ys)];
  const scale =
    0.9 * Math.min(canvas.clientWidth / (right - left), canvas.clientHeight / (bottom - top));
  return {
    x: (left + right) / 2,
    y: (top + bottom) / 2,
    scale: Math.max(LEAST_SCALE, Math.min(STREET_SCALE, scale)),
  };
}

function aim() {
  const [latitude = NaN, longitude = NaN, level = NaN] = current().at.split(",").map(parseFloat);
  if (Number.isFinite(latitude + longitude + level)) {
    const [x, y] = project([longitude, latitude]);
    camera = { x, y, scale: Math.max(LEAST_SCALE, Math.min(GREATEST_SCALE, 2 ** (level + 8))) };
  } else if (everything.length > 0) {
    camera = framing(everything);
  }
  refresh();
}

/** @param {Extent | null} extent */
export function setExtent(extent) {
  everything = extent ?? [
    [-170, -55],
    [170, 70],
  ];
  aim();
}

/**
 * @param {string} style The colour of the rings, which replace the last of that colour.
 * @param {Place[]} places
 * @param {boolean} isNew Whether to bring them into view, if they cannot be seen.
 */
export function highlight(style, places, isNew) {
  rings.set(style, places);
  /** @type {(pixel: Place) => boolean} */
  const isInside = ([x, y]) => x > 0 && y > 0 && x < canvas.clientWidth && y < canvas.clientHeight;
  const isVisible = camera.scale > STREET_SCALE / 8 && places.map(toScreen).every(isInside);
  if (isNew && places.length > 0 && !isVisible) move(framing(places));
  redraw();
}

/** @param {Mark[]} next */
export function setMarks(next) {
  marks = next;
  redraw();
}

/**
 * @param {MouseEvent} event
 * @returns {ReturnType<typeof pick>}
 */
function pickAt({ offsetX, offsetY }) {
  return pick([offsetX, offsetY], toScreen, scene, marks);
}

/** @type {Place | null} */
let grip = null;
let dragged = 0;
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  [grip, dragged] = [[event.clientX, event.clientY], 0];
});
canvas.addEventListener("pointermove", (event) => {
  if (!grip || !event.isPrimary) {
    canvas.title = pickAt(event)?.title ?? "";
    return;
  }
  const [right, down] = [grip[0] - event.clientX, grip[1] - event.clientY];
  [grip, dragged] = [[event.clientX, event.clientY], dragged + Math.hypot(right, down)];
  pan(right, down);
});
canvas.addEventListener("lostpointercapture", () => (grip = null));
canvas.addEventListener("click", (event) => {
  const picked = dragged < 4 && pickAt(event);
  if (picked) go(picked.opens);
});
canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(2 ** (-event.deltaY / (event.deltaMode ? 10 : 300)), event.offsetX, event.offsetY);
});

/** @type {Record<string, () => void>} */
const KEYS = {
  ArrowLeft: () => pan(-80, 0),
  ArrowRight: () => pan(80, 0),
  ArrowUp: () => pan(0, -80),
  ArrowDown: () => pan(0, 80),
  "+": () => zoom(2),
  "=": () => zoom(2),
  "-": () => zoom(0.5),
};
canvas.addEventListener("keydown", (event) => {
  const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : KEYS[event.key];
  if (action) event.preventDefault();
  action?.();
});
byId("zoom-in", HTMLElement).addEventListener("click", () => zoom(2));
byId("zoom-out", HTMLElement).addEventListener("click", () => zoom(0.5));
byId("zoom-all", HTMLElement).addEventListener("click", () => adjust({ at: "" }));
new ResizeObserver(aim).observe(canvas);
watch(aim);
