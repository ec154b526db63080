// Builds elements. Strings only ever become text nodes, so no address is read as markup.

import { go, urlWith } from "./state.js";

/** @typedef {Node | string | null | false} Child */

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page has no ${id}`);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[T]}
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.append(...children.filter((child) => child !== null && child !== false));
  return element;
}

/**
 * Replaces a section's content, and keeps the keyboard's place if it was there.
 * @param {HTMLElement} section
 * @param {Child[]} children
 */
export function fill(section, ...children) {
  const stops = () => [...section.querySelectorAll("a, button, summary")];
  const place = stops().findIndex((stop) => stop === document.activeElement);
  section.replaceChildren(...make("div", {}, ...children).childNodes);
  const stop = stops()[Math.min(place, stops().length - 1)];
  if (stop instanceof HTMLElement) stop.focus({ preventScroll: true });
}

/**
 * @param {Partial<State>} changes
 * @param {Child[]} children
 * @returns {HTMLAnchorElement}
 */
export function link(changes, ...children) {
  const anchor = make("a", { href: urlWith(changes) }, ...children);
  anchor.addEventListener("click", (event) => {
    anchor.href = urlWith(changes);
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(changes);
  });
  return anchor;
}

/**
 * @param {Address} address
 * @returns {Partial<State>}
 */
export function asking(address) {
  return { q: address.text, address: JSON.stringify(address.values), record: "" };
}

/**
 * The day, and the time unless it is midnight. Both are the database's, not the browser's.
 * @param {string} time
 * @returns {string}
 */
export function when(time) {
  const [day = "", clock = ""] = time.split("T");
  return clock.startsWith("00:00:00") ? day : `${day} ${clock.slice(0, 5)}`;
}
