// The two time axes. Marks are evenly spaced, so that next week and next century are both in reach.

import { byId, fill, make, when } from "./dom.js";
import { adjust, current } from "./state.js";

const STEPS = 10;
const MAX_MARKS = 24;
const YEAR = 365 * 86_400_000;
const LABEL_PIXELS = 75;

const asOf = byId("as-of", HTMLInputElement);
const day = byId("day", HTMLInputElement);
const knownAt = byId("known-at", HTMLInputElement);
const marks = byId("marks", HTMLElement);

/** @typedef {{ millis: number, as_of: string, label: string, title: string }} Stop */
/** @type {Stop[]} */
let stops = [];
/** @type {Change[]} */
let commits = [];

/**
 * @param {Changes} listing
 * @returns {Stop[]} In order, with an unmarked one at each end.
 */
function stopsOf({ now, changes }) {
  const today = stops.find((stop) => stop.label === "now")?.millis ?? Date.parse(now);
  /** @type {Map<string, Stop>} */
  const byTime = new Map();
  for (const { effective, title, status } of changes) {
    if (effective && status !== "done") {
      const titles = [
        byTime.get(effective)?.title,
        ["cancelled", "reverted"].includes(status) ? `${title} (${status})` : title,
      ];
      const label = effective.slice(0, 10);
      byTime.set(effective, {
        millis: Date.parse(effective),
        as_of: effective,
        label,
        title: titles.filter(Boolean).join("; "),
      });
    }
  }
  /** @type {(stop: Stop) => number} Every future change comes before any past one. */
  const remoteness = ({ millis }) => (millis > today ? -1 / (millis - today) : today - millis);
  const nearest = [...byTime.values()]
    .sort((a, b) => remoteness(a) - remoteness(b))
    .slice(0, MAX_MARKS);
  const marked = [...nearest, { millis: today, as_of: "", label: "now", title: "Now" }];
  const times = marked.map((stop) => stop.millis);
  const ends = [Math.min(...times) - YEAR, Math.max(...times) + YEAR];
  const unmarked = ends.map((millis) => ({
    millis,
    as_of: new Date(millis).toISOString(),
    label: "",
    title: "",
  }));
  return [...marked, ...unmarked].sort((a, b) => a.millis - b.millis);
}

/**
 * @param {number} step
 * @returns {string}
 */
function timeAt(step) {
  const [from, to] = stops.slice(Math.floor(step / STEPS));
  if (!from || !to || step % STEPS === 0) return from?.as_of ?? "";
  return new Date(from.millis + ((to.millis - from.millis) * (step % STEPS)) / STEPS).toISOString();
}

/**
 * @param {string} time
 * @returns {number} A time before a mark is never put on it.
 */
function stepAt(time) {
  if (!current().as_of) return stops.findIndex((stop) => stop.label === "now") * STEPS;
  const millis = Date.parse(time);
  const place = Math.max(
    0,
    stops.findLastIndex((stop) => stop.millis <= millis),
  );
  const [from, to] = stops.slice(place);
  const share = from && to ? (millis - from.millis) / (to.millis - from.millis) : 0;
  return place * STEPS + Math.min(STEPS - 1, Math.round(share * STEPS));
}

/**
 * @param {Changes} listing
 * @param {Record<string, string>} asked
 */
export function showTimeline(listing, asked) {
  [stops, commits] = [stopsOf(listing), listing.changes];
  const hasRoom = marks.clientWidth / stops.length > LABEL_PIXELS;
  const buttons = stops.map(({ as_of, label, title }, place) => {
    const attributes = { title, "aria-label": `${label}: ${title}`, class: as_of ? "" : "now" };
    const button = make("button", attributes, hasRoom || !as_of ? label : "");
    button.style.left = `${(100 * place) / (stops.length - 1)}%`;
    button.addEventListener("click", () => adjust({ as_of }));
    return label ? button : null;
  });
  fill(marks, ...buttons);
  asOf.max = `${(stops.length - 1) * STEPS}`;
  asOf.ariaValueText = when(listing.as_of);
  knownAt.disabled = commits.length < 2;
  knownAt.max = `${Math.max(0, commits.length - 1)}`;

  const last = commits.findLastIndex((change) => change.status !== "not yet known");
  const commit = commits[last];
  const earlier = commit ? `change ${commit.id}, ${commit.recorded.slice(0, 10)}` : "before these";
  const known = asked.known_at ? earlier : "the latest";
  const title = asked.known_at && commits[last]?.title;
  fill(byId("known-text", HTMLElement), known, title ? make("small", { title }, title) : null);
  knownAt.ariaValueText = `${known} ${title ?? ""}`;
  // An answer to an earlier question must not pull back a control that has moved on.
  if (asked.as_of === current().as_of && asked.known_at === current().known_at) {
    asOf.value = `${stepAt(listing.as_of)}`;
    knownAt.value = `${Math.max(0, last)}`;
    if (document.activeElement !== day) day.value = listing.as_of.slice(0, 10);
  }
}

asOf.addEventListener("input", () => adjust({ as_of: timeAt(asOf.valueAsNumber) }));
day.addEventListener("change", () => {
  // While a year is being typed, it passes through 0002, 0020 and 0203.
  if (!day.value.startsWith("0")) adjust({ as_of: day.value });
});
knownAt.addEventListener("input", () => {
  const isLatest = knownAt.valueAsNumber === commits.length - 1;
  adjust({ known_at: isLatest ? "" : (commits[knownAt.valueAsNumber]?.recorded ?? "") });
});
