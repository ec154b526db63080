// Pans and zooms a report's map, and ties each of its marks to an entry of the list.

/** How many metres the map shows around an entry that is picked. */
const CLOSE = 600;

const map = /** @type {SVGSVGElement} */ (document.querySelector("svg"));
const box = map.viewBox.baseVal;

/** @returns {number} */
function metresInAPixel() {
  return Math.max(box.width / map.clientWidth, box.height / map.clientHeight);
}

/**
 * @param {number} right
 * @param {number} down
 */
function pan(right, down) {
  const scale = metresInAPixel();
  [box.x, box.y] = [box.x + right * scale, box.y + down * scale];
}

/**
 * Keeps one place where it is.
 * @param {number} factor
 * @param {{ x: number, y: number }} place
 */
function zoom(factor, { x, y } = { x: box.x + box.width / 2, y: box.y + box.height / 2 }) {
  [box.x, box.y] = [x + (box.x - x) / factor, y + (box.y - y) / factor];
  [box.width, box.height] = [box.width / factor, box.height / factor];
}

/**
 * @param {string} name
 * @param {boolean} isFromList
 */
function pick(name, isFromList) {
  const [entry, mark] = ["entry", "mark"].map((kind) => document.getElementById(`${kind}-${name}`));
  document.querySelectorAll(".picked").forEach((old) => old.classList.remove("picked"));
  [entry, mark].forEach((element) => element?.classList.add("picked"));
  if (isFromList && mark instanceof SVGGraphicsElement) {
    const { x, y, width, height } = mark.getBBox();
    const side = Math.max(CLOSE, 1.5 * width, 1.5 * height);
    const corner = { x: x + (width - side) / 2, y: y + (height - side) / 2 };
    Object.assign(box, corner, { width: side, height: side });
  } else {
    entry?.closest("details")?.setAttribute("open", "");
    entry?.scrollIntoView({ block: "center" });
  }
}

document.addEventListener("click", (event) => {
  const link = event.target instanceof Element && event.target.closest("a");
  const [, kind, name] = (link && link.getAttribute("href")?.match(/^#(\w+)-(.*)/)) || [];
  if (!name) return;
  event.preventDefault();
  pick(name, kind === "mark");
});
map.addEventListener("pointermove", (event) => {
  if (event.buttons === 1) pan(-event.movementX, -event.movementY);
});
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const place = new DOMPoint(event.clientX, event.clientY);
  const factor = 2 ** (-event.deltaY / (event.deltaMode ? 10 : 300));
  zoom(factor, place.matrixTransform(map.getScreenCTM()?.inverse()));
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
map.addEventListener("keydown", (event) => {
  if (event.key in KEYS && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    KEYS[event.key]?.();
  }
});
