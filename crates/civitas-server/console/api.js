import { byId } from "./dom.js";

/** @type {Map<string, string>} */
const problems = new Map();

/**
 * @param {string} route
 * @param {string} message Empty once the route works again.
 */
export function report(route, message) {
  problems.set(route, message);
  const banner = byId("problem", HTMLElement);
  banner.textContent = [...problems.values()].find(Boolean) ?? "";
  banner.hidden = !banner.textContent;
}

/**
 * Makes a function that asks a route and shows the answer. One question is out at a time, and of
 * those asked meanwhile only the last is sent, so dragging stays live and builds no queue.
 * @template {keyof Routes} R
 * @param {R} route
 * @param {(answer: Routes[R], asked: Record<string, string>) => void} show
 * @param {() => void} [fail] Is called if there is no answer.
 * @returns {(parameters: Record<string, string>) => Promise<void>}
 */
export function asker(route, show, fail) {
  /** @type {Record<string, string> | null} */
  let next = null;
  let last = "-";
  let isBusy = false;
  return async (parameters) => {
    const query = JSON.stringify(parameters);
    if (query === last) return;
    [next, last] = [parameters, query];
    if (isBusy) return;
    isBusy = true;
    while (next) {
      const asked = next;
      next = null;
      try {
        const response = await fetch(`api/${route}?${new URLSearchParams(asked)}`);
        const answer = await response.json();
        if (!response.ok) throw new Error(answer.error);
        show(answer, asked);
        report(route, "");
      } catch (error) {
        last = "-";
        fail?.();
        report(
          route,
          `What is shown may be out of date: ${error instanceof Error ? error.message : error}`,
        );
      }
    }
    isBusy = false;
  };
}
