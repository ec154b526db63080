// The search box and its completions.

import { asker } from "./api.js";
import { asking, byId, make } from "./dom.js";
import { current, go, watch } from "./state.js";

const input = byId("search", HTMLInputElement);
const list = byId("completions", HTMLElement);
/** @type {Address[]} */
let completions = [];
let chosen = -1;
let isOpen = false;

function render() {
  const items = completions.map((address, place) => {
    const attributes = {
      id: `completion-${place}`,
      role: "option",
      "aria-selected": `${place === chosen}`,
    };
    const item = make("li", attributes, address.text);
    item.addEventListener("mousedown", () => submit(address));
    return item;
  });
  list.replaceChildren(...items);
  list.hidden = !isOpen || items.length === 0;
  input.ariaExpanded = `${!list.hidden}`;
  input.setAttribute("aria-activedescendant", items[chosen]?.id ?? "");
}

function close() {
  [isOpen, chosen] = [false, -1];
  render();
}

/** @param {Address | undefined} address */
function submit(address) {
  close();
  go(address ? asking(address) : { q: input.value.trim(), address: "", record: "" });
}

const complete = asker("complete", (answer) => {
  [completions, chosen] = [answer, -1];
  render();
});

input.addEventListener("input", () => {
  const { as_of, known_at } = current();
  isOpen = true;
  complete({ q: input.value, as_of, known_at });
  render();
});
input.addEventListener("blur", close);
input.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    isOpen = true;
    chosen = Math.max(-1, Math.min(completions.length - 1, chosen + step));
    render();
  } else if (event.key === "Enter") {
    submit(completions[chosen]);
  } else if (event.key === "Escape") {
    close();
  }
});
addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target !== input) {
    event.preventDefault();
    input.select();
    input.focus();
  }
});
watch((state, previous) => {
  if (state.q === previous.q) return;
  [input.value, completions] = [state.q, []];
  close();
});
