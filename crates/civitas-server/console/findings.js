// What is wrong with the data: a list by kind, and a mark on the map for each finding.

import { asker, report } from "./api.js";
import { byId, fill, link, make, when } from "./dom.js";
import { highlight, setMarks } from "./map.js";
import { badge, closer } from "./panels.js";
import { current, go } from "./state.js";

const RING = "#000";
const section = byId("findings", HTMLElement);
/** @type {Mark[]} */
let marks = [];
/** The finding that the map has been moved to. A URL that gives a camera is left as it is. */
let framed = current().at ? current().finding : "";
/** Counts openings, so that each is a new question. */
let opening = 0;

/**
 * A place in the list would name another finding at another time.
 * @param {string} problem
 * @param {Finding} finding
 * @returns {string}
 */
function nameOf(problem, { keys, position }) {
  return [problem, keys[0], position?.map((degrees) => degrees.toFixed(5))].join(" ");
}

/**
 * @param {string} problem
 * @param {Finding} finding
 * @returns {HTMLElement}
 */
function entry(problem, finding) {
  const { message, keys, from, position } = finding;
  const [name, text] = [
    nameOf(problem, finding),
    from ? `From ${when(from)}, ${message}` : message,
  ];
  return make(
    "li",
    { "data-finding": name },
    position ? link({ finding: name }, text) : text,
    make("small", {}, ...keys.flatMap((key) => [link({ record: key }, key), " "])),
  );
}

/**
 * @param {Findings["kinds"][number]} kind
 * @returns {HTMLElement}
 */
function group({ problem, meaning, severity, count, findings }) {
  const more = count - findings.length;
  const details = make(
    "details",
    { "data-problem": problem },
    make(
      "summary",
      {},
      badge(severity, count.toLocaleString()),
      ` ${problem.replaceAll("_", " ")}`,
    ),
    make("p", { class: "faint" }, meaning),
    make("ul", {}, ...findings.map((finding) => entry(problem, finding))),
    more > 0 &&
      make("p", { class: "faint" }, `And ${more.toLocaleString()} more. Run civitas check.`),
  );
  const open = section.querySelector(`details[open][data-problem="${problem}"]`) !== null;
  return Object.assign(details, { open });
}

function showPicked() {
  const { finding } = current();
  const isNew = framed !== finding;
  for (const item of section.querySelectorAll("li")) {
    const isPicked = item.dataset.finding === finding;
    item.ariaCurrent = `${isPicked}`;
    if (!isPicked) continue;
    framed = finding;
    item.closest("details")?.setAttribute("open", "");
    if (isNew) item.scrollIntoView({ block: "nearest" });
  }
  const places = marks.filter(({ name }) => name === finding).map(({ position }) => position);
  highlight(RING, places, isNew);
}

/** @param {import("./dom.js").Child[]} children */
function show(...children) {
  fill(section, make("h2", {}, "Findings"), closer({ findings: "", finding: "" }), ...children);
}

const ask = asker("findings", ({ summary, notes, kinds }) => {
  if (!current().findings) return;
  show(
    make("p", { role: "status" }, summary),
    ...notes.map((note) => make("p", { class: "faint" }, note)),
    ...kinds.map(group),
  );
  marks = kinds.flatMap(({ problem, findings }) =>
    findings.flatMap(({ position, ...rest }) =>
      position ? [{ ...rest, position, name: nameOf(problem, { ...rest, position }) }] : [],
    ),
  );
  setMarks(marks);
  showPicked();
});

/**
 * @param {State} state
 * @param {State} previous
 */
export function updateFindings({ findings, finding, as_of, known_at }, previous) {
  if (findings !== previous.findings) {
    [section.hidden, marks, opening] = [!findings, [], opening + 1];
    report("findings", "");
    show(make("p", { role: "status" }, "Checking…"));
    setMarks(marks);
  }
  if (findings) ask({ as_of, known_at, opening: `${opening}` });
  if (finding !== previous.finding) showPicked();
}

byId("check-data", HTMLElement).addEventListener("click", () => {
  go({ findings: "all" });
  section.scrollIntoView({ block: "nearest" });
});
