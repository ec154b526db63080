// Asks the server whatever the state calls for, and hands the answers to the views.

import { asker, report } from "./api.js";
import { byId, make } from "./dom.js";
import { updateFindings } from "./findings.js";
import { highlight, setExtent } from "./map.js";
import { offerThePresent, showChange, showChanges, showHistory, showVerdict } from "./panels.js";
import "./search.js";
import { current, go, watch } from "./state.js";
import { showTimeline } from "./timeline.js";

const SOS = "urn:service:sos";
const RINGS = { verdict: "#1c2733", history: "#6a3fb5", change: "#c2410c" };
const services = byId("service", HTMLSelectElement);

/** @typedef {keyof typeof RINGS} Section */

/**
 * @param {State} state
 * @returns {Record<Section, string>} What each section is about. Empty if it is closed.
 */
function subjectsOf({ q, address, record, change }) {
  return { verdict: q + address, history: record, change };
}

/** What the map has been moved to. A URL that gives a camera is left as it is. */
const framed = current().at ? subjectsOf(current()) : { verdict: "", history: "", change: "" };

/**
 * @param {Section} section
 * @param {Record<string, string>} asked
 * @param {(StoredRecord | null)[]} records
 */
function reveal(section, asked, records) {
  const subject = subjectsOf({ ...current(), ...asked })[section];
  if (subject !== subjectsOf(current())[section]) return;
  const [element, isNew] = [byId(section, HTMLElement), framed[section] !== subject];
  framed[section] = subject;
  const places = records.flatMap((record) => (record?.position ? [record.position] : []));
  element.hidden = false;
  const panel = byId("panel", HTMLElement);
  if (isNew) panel.scrollTop = element.offsetTop - panel.offsetTop;
  // The link that opened it may be hundreds of links further down.
  if (isNew && panel.contains(document.activeElement))
    Object.assign(element, { tabIndex: -1 }).focus();
  highlight(RINGS[section], places, isNew);
}

const check = asker("check", (verdict, asked) => {
  showVerdict(verdict);
  reveal("verdict", asked, verdict?.records ?? []);
});
const recall = asker("history", (versions, asked) => {
  showHistory(versions, asked.record ?? "");
  reveal(
    "history",
    asked,
    versions.map(({ record }) => record),
  );
});
const explain = asker("change", (effects, asked) => {
  showChange(effects);
  reveal("change", asked, effects?.differences.map(({ before, after }) => after ?? before) ?? []);
});
const list = asker(
  "changes",
  (listing, asked) => {
    showChanges(listing.changes);
    showTimeline(listing, asked);
  },
  offerThePresent,
);

/** Counts closings, so that opening the same thing again is a new question. */
let opening = 0;

/**
 * @param {State} state
 * @param {State} previous
 */
function update(state, previous) {
  const { q, address, service, as_of, known_at, record, change } = state;
  for (const section of /** @type {Section[]} */ (Object.keys(RINGS))) {
    if (!subjectsOf(state)[section] && subjectsOf(previous)[section]) {
      if (byId(section, HTMLElement).contains(document.activeElement))
        byId("panel", HTMLElement).focus();
      report(section === "verdict" ? "check" : section, "");
      [byId(section, HTMLElement).hidden, framed[section], opening] = [true, "", opening + 1];
      highlight(RINGS[section], [], false);
    }
  }
  const times = { as_of, known_at, opening: `${opening}` };
  if (q || address) check({ q, address, service, ...times });
  if (record) recall({ record, ...times });
  if (change) explain({ change, ...times });
  list(times);
  updateFindings(state, previous);
  if (service && ![...services.options].some(({ value }) => value === service))
    services.append(make("option", {}, service));
  services.value = service || SOS;
  document.title = q ? `${q} · Civitas` : "Civitas";
}

services.addEventListener("change", () =>
  go({ service: services.value === SOS ? "" : services.value }),
);
await asker("overview", (overview) => {
  byId("server", HTMLElement).textContent = `${overview.name} · ${overview.time_zone}`;
  services.append(
    ...[...new Set([SOS, ...overview.services])].map((urn) => make("option", {}, urn)),
  );
  services.hidden = overview.services.length === 0;
  setExtent(overview.extent);
})({});
watch(update);
