// One design that is kept, to compare the next ones with.

import { params, written } from "./controls.js";
import { byId, element, typed } from "./dom.js";

/** @import {Design, Line, Valued} from "./server.js" */
/** @typedef {{lines: Line[], terms: Map<string, string>, text: string}} Kept */

/** @type {Kept | null} */
let pinned = null;
/** @type {Kept | null} */
let latest = null;

/**
 * The errors are added as if they were independent. On the same seed the true error is smaller.
 * @param {Line | undefined} before
 * @param {Line | undefined} now
 * @returns {string}
 */
function change(before, now) {
  const size = (now?.value ?? 0) - (before?.value ?? 0);
  const error = Math.hypot(now?.std_error ?? 0, before?.std_error ?? 0);
  if (size === 0) return "0";
  if (error === 0) return size.toLocaleString("en", { maximumSignificantDigits: 7, signDisplay: "always" });
  const decimals = Math.min(20, Math.max(0, 1 - Math.floor(Math.log10(error))));
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return `${size.toLocaleString("en", { ...digits, signDisplay: "always" })} ± ${error.toLocaleString("en", digits)}`;
}

/**
 * @param {"td" | "th"} tag
 * @param {string[]} texts
 * @returns {HTMLElement}
 */
function row(tag, [name, ...texts]) {
  const numbers = texts.map((text) => element(tag, { className: "number" }, text));
  return element("tr", {}, element(tag, {}, name), ...numbers);
}

function compare() {
  byId("comparison").hidden = !pinned;
  if (!pinned || !latest) return;
  const rows = [row("th", ["", "pinned", "now", "change"])];
  const lines = new Map([...pinned.lines, ...latest.lines].map((line) => [line.key, line.label]));
  for (const [key, label] of lines) {
    const [before, now] = [pinned, latest].map((kept) => kept.lines.find((line) => line.key === key));
    rows.push(row("td", [label, before?.text ?? "", now?.text ?? "", change(before, now)]));
  }
  for (const name of new Set([...pinned.terms.keys(), ...latest.terms.keys()])) {
    const [before, now] = [pinned, latest].map((kept) => kept.terms.get(name) ?? "");
    if (before !== now) rows.push(row("td", [name, before, now, ""]));
  }
  if (pinned.text !== latest.text) rows.push(row("td", ["the text", "", "edited", ""]));
  byId("differences").replaceChildren(...rows);
}

/**
 * @param {Valued} result
 * @param {Design} design
 * @param {boolean} isRefined Only such a result is worth keeping.
 */
export function note(result, design, isRefined) {
  const terms = new Map(params().map((param) => [param.name, written(param, param.value)]));
  for (const name of design.without) terms.set(name, "off");
  const lines = result.lines.filter(({ key }) => /^(total|rights|cash_flows\..*)$/.test(key));
  latest = { lines, terms, text: design.text };
  typed("pin", HTMLButtonElement).disabled = !isRefined;
  compare();
}

/** The latest result is no longer that of the design. */
export function suspend() {
  typed("pin", HTMLButtonElement).disabled = true;
}

byId("pin").onclick = () => {
  pinned = latest;
  compare();
};
byId("unpin").onclick = () => {
  pinned = null;
  compare();
};
