// Paints a scene, in Web Mercator.

/** Hues that stay apart for most colour-blind readers. A name keeps its own for the whole visit. */
const HUES = [210, 32, 160, 320, 55, 265, 185, 5, 95, 235];
/** @type {Map<string, Map<string, number>>} */
const hues = new Map();
const MAX_LABELS = 250;
/** More names than this go on the map instead. */
export const IN_LEGEND = 4;
/** With more points than this in view, their numbers would hide them. */
const MAX_NUMBERS = 60;

/**
 * @param {"town" | "boundary"} kind
 * @param {string} name
 * @returns {string}
 */
export function colour(kind, name) {
  const known = hues.get(kind) ?? new Map();
  hues.set(
    kind,
    known.set(name, known.get(name) ?? HUES[known.size] ?? (known.size * 137.5) % 360),
  );
  return `hsl(${known.get(name)} ${kind === "town" ? "75% 36%" : "60% 86%"})`;
}

/**
 * @param {Place} place
 * @returns {Place}
 */
export function project([longitude, latitude]) {
  const radians = (Math.max(-85, Math.min(85, latitude)) * Math.PI) / 180;
  return [longitude / 360, -Math.asinh(Math.tan(radians)) / (2 * Math.PI)];
}

/**
 * @param {Place} projected
 * @returns {Place}
 */
export function unproject([x, y]) {
  return [x * 360, (Math.atan(Math.sinh(-y * 2 * Math.PI)) * 180) / Math.PI];
}

/** @typedef {(place: Place) => Place} ToScreen */

/**
 * @param {Outline} outline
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
 * @param {CanvasRenderingContext2D} pen
 * @param {Outline} outline
 * @param {ToScreen} toScreen
 * @returns {[string, Place]} Its name, in the middle of the part that is in view.
 */
function centred(pen, { name, lines }, toScreen) {
  const pixels = lines.flat().map(toScreen);
  /** @type {(all: number[], size: number) => number} */
  const middle = (all, size) =>
    (Math.max(
      0,
      all.reduce((a, b) => Math.min(a, b)),
    ) +
      Math.min(
        size,
        all.reduce((a, b) => Math.max(a, b)),
      )) /
    2;
  const { clientWidth, clientHeight } = pen.canvas;
  return [
    name,
    [
      middle(
        pixels.map(([x]) => x),
        clientWidth,
      ),
      middle(
        pixels.map(([, y]) => y),
        clientHeight,
      ),
    ],
  ];
}

/**
 * Writes what does not overlap an earlier label.
 * @param {CanvasRenderingContext2D} pen
 * @param {[string, Place][]} labels
 */
function write(pen, labels) {
  /** @type {[number, number, number][]} */
  const taken = [];
  Object.assign(pen, {
    font: "11px system-ui",
    textAlign: "center",
    fillStyle: "#1c2733",
    strokeStyle: "#fffc",
    lineWidth: 3,
  });
  for (const [text, [x, y]] of labels) {
    const half = pen.measureText(text).width / 2 + 2;
    if (
      !taken.some(
        ([left, top, other]) => Math.abs(left - x) < half + other && Math.abs(top - y) < 12,
      )
    ) {
      taken.push([x, y, half]);
      pen.strokeText(text, x, y);
      pen.fillText(text, x, y);
    }
  }
}

/**
 * @param {Scene} scene
 * @param {ToScreen} toScreen
 * @returns {[string, Place][]} Each street's name once, and then the house numbers.
 */
function labelsOf({ points, roads }, toScreen) {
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
  /** @type {[string, Place][]} */
  const labels = [];
  for (const [name, places] of new Map([...streets, ...houses])) {
    const [one, other] = [places.length - 1, places.length].map(
      (end) => places[Math.floor(end / 2)],
    );
    if (!one || !other) continue;
    const [x, y] = toScreen([(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]);
    labels.push([name, [x, y + 20]]);
  }
  for (const { number, position } of points.length > MAX_NUMBERS ? [] : points) {
    const [x, y] = toScreen(position);
    labels.push([number ?? "", [x, y - 7]]);
  }
  return labels;
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {ToScreen} toScreen
 * @param {Scene} scene
 * @param {Map<string, Place[]>} rings Places to circle, by colour.
 */
export function draw(pen, toScreen, scene, rings) {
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
  Object.assign(pen, { strokeStyle: "#8d99a5", lineWidth: 2, fillStyle: "#17406f" });
  scene.roads.forEach((road) => pen.stroke(pathOf(road, toScreen)));
  for (const [longitude, latitude, count] of scene.cells) {
    const [[x, y], side] = [
      toScreen([longitude, latitude]),
      Math.min(7, 1.2 + Math.log2(count) * 0.55),
    ];
    pen.globalAlpha = Math.min(1, 0.35 + Math.log10(count) / 4);
    pen.fillRect(x - side / 2, y - side / 2, side, side);
  }
  pen.globalAlpha = 1;
  for (const { position, town } of scene.points) {
    pen.fillStyle = colour("town", town ?? "");
    circle(position, scene.points.length > MAX_LABELS ? 2.5 : 4);
    pen.fill();
  }
  for (const [style, places] of rings) {
    pen.strokeStyle = style;
    for (const place of places) {
      circle(place, 7);
      pen.stroke();
    }
  }
  if (scene.boundaries.length > IN_LEGEND && scene.boundaries.length <= MAX_LABELS)
    write(
      pen,
      scene.boundaries.map((boundary) => centred(pen, boundary, toScreen)),
    );
  if (scene.total <= MAX_LABELS && scene.roads.length <= MAX_LABELS)
    write(pen, labelsOf(scene, toScreen));
}
