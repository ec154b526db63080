// The side panel's sections.

import { asking, byId, fill, link, make, when } from "./dom.js";
import { current } from "./state.js";

/** @typedef {import("./dom.js").Child} Child */

/**
 * @param {string} status
 * @param {string} text
 * @returns {HTMLElement}
 */
export function badge(status, text = status) {
  return make("span", { "data-status": status }, text);
}

/**
 * @param {Partial<State>} changes
 * @returns {HTMLElement}
 */
export function closer(changes) {
  return Object.assign(link(changes, "✕"), { className: "close", ariaLabel: "Close" });
}

/**
 * @param {string} heading
 * @param {Child[][]} items
 * @returns {Child[]} Nothing if there are no items.
 */
function listed(heading, items) {
  const rows = items.map((item) => make("li", {}, ...item));
  return rows.length ? [make("h3", {}, heading), make("ul", {}, ...rows)] : [];
}

/**
 * @param {Verdict["lost"]} lost
 * @param {boolean} open
 * @returns {HTMLElement}
 */
function exchange({ request, response, ignores_past }, open) {
  const details = make(
    "details",
    {},
    make("summary", {}, "LoST request and response"),
    ignores_past &&
      make("p", { class: "faint" }, "LoST answers only for now or later, from all that is known."),
    ...[request, response].map((xml) => make("pre", {}, xml.replace(/><(?!\/)/g, ">\n<"))),
  );
  return Object.assign(details, { open });
}

/** @param {Verdict | null} verdict */
export function showVerdict(verdict) {
  const [section, close] = [byId("verdict", HTMLElement), closer({ q: "", address: "" })];
  if (!verdict) {
    fill(
      section,
      make("p", {}, "That cannot be read as an address. Try a number, a street and a town."),
      close,
    );
    return;
  }
  const { valid, mapping, suggestions, successors, next_change, revalidate_after } = verdict;
  const rows = verdict.elements.map(({ name, meaning, value, status }) =>
    make(
      "tr",
      {},
      make(
        "th",
        { scope: "row" },
        `${name} `,
        !meaning.startsWith(name) && make("small", {}, meaning),
      ),
      make("td", {}, value === "" ? make("small", {}, "blank") : value),
      make("td", {}, badge(status)),
    ),
  );
  const offers = suggestions.map((address) => {
    const confidence = address.confidence !== "same_site" && address.confidence;
    const changed = address.changed?.length && `changes ${address.changed.join(", ")}`;
    const note = [confidence, changed].filter(Boolean).join("; ");
    return [link(asking(address), address.text), make("small", {}, note)];
  });
  const basis = mapping && `By ${mapping.basis.replace("_", " ")}`;
  fill(
    section,
    make(
      "h2",
      { role: "status" },
      valid ? badge("valid", "Valid") : badge("invalid", "Invalid"),
      ` ${verdict.text}`,
    ),
    close,
    make("table", {}, ...rows),
    verdict.has_several_sites &&
      make("p", {}, "Several sites have this address, and their answering points differ."),
    ...listed("It is stored as", verdict.matched ? [[verdict.matched.text]] : []),
    ...listed(valid ? "It becomes" : "The same site is", offers.slice(0, successors)),
    ...listed("Similar addresses", offers.slice(successors)),
    ...listed("Served by", [
      mapping
        ? [
            link({ record: mapping.key }, mapping.name),
            make("small", {}, mapping.uris.join(" ")),
            make("small", {}, mapping.is_guess ? `${basis}, and only a guess` : basis),
          ]
        : ["Nobody", make("small", {}, verdict.no_route)],
    ]),
    ...listed("This answer holds until", [
      [
        next_change ? link({ as_of: next_change }, when(next_change)) : "No change is known",
        make(
          "small",
          {},
          `revalidateAfter ${revalidate_after ? when(revalidate_after) : "NO-EXPIRATION"}`,
        ),
      ],
    ]),
    ...listed(
      "History of",
      verdict.records.map(({ key, text }) => [link({ record: key }, text)]),
    ),
    exchange(verdict.lost, section.querySelector("details")?.open ?? false),
  );
}

/**
 * @param {Version[]} versions
 * @param {string} key
 */
export function showHistory(versions, key) {
  const rows = versions.map(
    ({ record, effective, expire, recorded, superseded, change, is_current, ...by }) =>
      make(
        "li",
        { "aria-current": `${is_current}` },
        superseded ? make("del", {}, record.text) : record.text,
        make(
          "small",
          {},
          effective ? `from ${when(effective)}` : "since always",
          expire && ` until ${when(expire)}`,
        ),
        make(
          "small",
          {},
          `recorded ${when(recorded)} by `,
          link({ change: `${change}` }, `change ${change}`),
          ` (${by.change_title}${by.is_reverted ? ", since reverted" : ""})`,
          superseded && `, believed until ${when(superseded)}`,
        ),
      ),
  );
  const holds = (versions[0]?.holds ?? []).map(({ change, title, is_early }) =>
    make(
      "p",
      {},
      badge("pending", "held"),
      " by ",
      link({ change: `${change}` }, title),
      is_early ? ": its source shows the result early" : ": its source still has the old values",
    ),
  );
  fill(
    byId("history", HTMLElement),
    make("h2", {}, "History"),
    closer({ record: "" }),
    make("p", { class: "faint" }, key),
    ...holds,
    rows.length ? make("ul", {}, ...rows) : make("p", {}, "No such record is known."),
  );
}

/**
 * @param {Change} change
 * @returns {Child[]}
 */
function standing({ id, status, effective, holds, held, rescheduled_from }) {
  const time = status === "done" ? "" : ` · effective ${effective ? when(effective) : "always"}`;
  return [
    badge(status),
    ` · change ${id}${time}`,
    rescheduled_from && ` · moved from ${when(rescheduled_from)}`,
    holds && " · holds early and late files",
    held > 0 && ` · ${held.toLocaleString()} held`,
  ];
}

/** @param {Effects | null} effects */
export function showChange(effects) {
  const [section, close] = [byId("change", HTMLElement), closer({ change: "" })];
  if (!effects) {
    fill(section, make("p", {}, "There is no such change."), close);
    return;
  }
  const { change, differences, change_sets, change_set_count } = effects;
  const counts = Object.entries(change.counts).filter(([, count]) => count > 0);
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  /** @type {(shown: number, all: number) => string} */
  const share = (shown, all) => (shown < all ? `${shown} of ${all.toLocaleString()}` : `${shown}`);
  const affected = differences.map(({ before, after }) => [
    after
      ? link({ record: after.key }, after.text)
      : link({ record: before?.key ?? "" }, "Retired"),
    make(
      "small",
      {},
      !before ? "new" : before.text === after?.text ? "moved or reshaped" : `was ${before.text}`,
    ),
  ]);
  const sets = change_sets.map(({ id, effective, location }) => [
    location.text,
    make("small", {}, `${when(effective)} · ${id}`),
  ]);
  const justBefore =
    change.effective && new Date(Date.parse(change.effective) - 60_000).toISOString();
  fill(
    section,
    make("h2", {}, change.title),
    close,
    make("p", { class: "faint" }, ...standing(change)),
    make("p", { class: "faint" }, `recorded ${when(change.recorded)}`),
    make("p", {}, counts.map(([name, count]) => `${count.toLocaleString()} ${name}`).join(", ")),
    change.effective &&
      make(
        "p",
        {},
        "See it ",
        link({ as_of: justBefore ?? "" }, "before"),
        " and ",
        link({ as_of: change.effective }, "after"),
      ),
    Object.assign(
      make(
        "details",
        {},
        make("summary", {}, `ChangeSets (${share(sets.length, change_set_count)})`),
        make("ul", {}, ...sets.map((set) => make("li", {}, ...set))),
      ),
      { open: sets.length <= 10 },
    ),
    ...listed(
      `Records affected (${affected.length < total ? "a sample, " : ""}${share(affected.length, total)})`,
      affected,
    ),
  );
}

/** @param {Change[]} changes */
export function showChanges(changes) {
  const rows = changes.map((change) =>
    make(
      "li",
      {},
      link({ change: `${change.id}` }, change.title),
      make("small", {}, ...standing(change)),
    ),
  );
  fill(
    byId("changes", HTMLElement),
    make("h2", {}, "Changes"),
    rows.length ? make("ul", {}, ...rows.reverse()) : "Nothing is here yet. Run civitas import.",
  );
}

/** A time in the URL may be unreadable, and then there is no timeline to correct it with. */
export function offerThePresent() {
  if (!current().as_of && !current().known_at) return;
  const present = link({ as_of: "", known_at: "" }, "Go to the present");
  fill(byId("changes", HTMLElement), make("p", {}, "That time cannot be shown. ", present));
}
