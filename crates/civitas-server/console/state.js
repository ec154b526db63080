// Everything that is shown follows from the URL's fragment, so any view can be bookmarked.

/** @type {State} */
const EMPTY = {
  q: "",
  address: "",
  service: "",
  as_of: "",
  known_at: "",
  record: "",
  change: "",
  findings: "",
  finding: "",
  at: "",
};

/** @type {State} */
let state = read();
/** @type {((state: State, previous: State) => void)[]} */
const listeners = [];
let saving = 0;

/** @returns {State} */
function read() {
  return { ...EMPTY, ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
}

/** @param {State} next */
function become(next) {
  const previous = state;
  state = next;
  listeners.forEach((listener) => listener(state, previous));
}

/** @returns {State} */
export function current() {
  return state;
}

/**
 * @param {Partial<State>} changes
 * @returns {string}
 */
export function urlWith(changes) {
  const entries = Object.entries({ ...state, ...changes }).filter(([, value]) => value);
  return `#${new URLSearchParams(entries)}`;
}

/**
 * Makes a step that Back undoes.
 * @param {Partial<State>} changes
 */
export function go(changes) {
  history.replaceState(null, "", urlWith({}));
  history.pushState(null, "", urlWith(changes));
  become({ ...state, ...changes });
}

/**
 * For dragging. Browsers limit how often the URL may change, so that waits for a pause.
 * @param {Partial<State>} changes
 */
export function adjust(changes) {
  become({ ...state, ...changes });
  clearTimeout(saving);
  saving = setTimeout(() => history.replaceState(null, "", urlWith({})), 150);
}

/** @param {(state: State, previous: State) => void} listener */
export function watch(listener) {
  listeners.push(listener);
  listener(state, EMPTY);
}

addEventListener("popstate", () => {
  clearTimeout(saving);
  become(read());
});
