// The editor: a text area whose own letters are invisible, over a painted copy of them.

import { byId, element, typed } from "./dom.js";

/** @import {Extent, Finding} from "./server.js" */

const KEYWORDS = `contract use param let var guarantee states decrement market correlation require expect within with
  without each on at of right in from when choose to by threshold paid pay receive expense goto stop for if then else and
  or not least issue maturity start end every`.split(/\s+/);
const TOKEN = /#.*|"[^"]*"?|\d[\d_.]*(?:e[+-]?\d+)?(?:%|bp)?|[\p{L}_][\p{L}\p{N}_]*:?|\s+|./gu;

const area = typed("text", HTMLTextAreaElement);

/**
 * @param {string} token
 * @returns {string}
 */
function classOf(token) {
  if (token.startsWith("#")) return "comment";
  if (/^["\d]/.test(token)) return "literal";
  return KEYWORDS.includes(token) ? "keyword" : "";
}

/**
 * @param {string} line
 * @param {number} start Where it begins in the text.
 * @param {Finding[]} findings
 * @returns {HTMLElement}
 */
function paintLine(line, start, findings) {
  const own = findings.filter(({ place }) => place && place.from >= start && place.from <= start + line.length);
  const painted = element("div", { className: "line" });
  for (const token of line.matchAll(TOKEN)) {
    const from = start + token.index;
    const isMarked = own.some(({ place }) => place && from < place.to && from + token[0].length > place.from);
    painted.append(element("span", { className: `${classOf(token[0])} ${isMarked ? "marked" : ""}` }, token[0]));
  }
  const worst = own.find((finding) => !finding.is_warning) ?? own[0];
  if (worst) {
    painted.classList.add(worst.is_warning ? "has-warning" : "has-error");
    painted.append(element("span", { className: "remark" }, worst.message.split("\n")[0]));
  }
  return painted;
}

/** @param {Finding[]} findings */
function paint(findings) {
  const lines = document.createDocumentFragment();
  let start = 0;
  for (const line of area.value.split("\n")) {
    lines.append(paintLine(line, start, findings));
    start += line.length + 1;
  }
  byId("painted").replaceChildren(lines);
  // The sheet has grown to hold the text, so the area itself must not stay scrolled.
  area.scrollTo(0, 0);
}

/**
 * @param {number} offset
 * @returns {number} From 1.
 */
function lineAt(offset) {
  return area.value.slice(0, offset).split("\n").length;
}

/** @param {Extent} place */
function select(place) {
  area.focus({ preventScroll: true });
  area.setSelectionRange(place.from, place.to);
  byId("painted").children[lineAt(place.from) - 1]?.scrollIntoView({ block: "center" });
}

/** @param {Finding[]} findings */
export function showFindings(findings) {
  paint(findings);
  const items = findings.map(({ message, is_warning, place }) => {
    const where = place ? ` on line ${lineAt(place.from)}` : "";
    const text = `${is_warning ? "Warning" : "Error"}${where}: ${message}`;
    const className = is_warning ? "is-warning" : "";
    return element("li", {}, element("button", { className, onclick: () => place && select(place) }, text));
  });
  byId("findings").replaceChildren(...items);
}

/** @returns {string} */
export function text() {
  return area.value;
}

/** @param {string} text */
export function setText(text) {
  const caret = area.selectionStart;
  area.value = text;
  area.setSelectionRange(caret, caret);
  area.dispatchEvent(new Event("input"));
}

/**
 * As if it were typed, so that it can be undone.
 * @param {Extent} place
 * @param {string} text
 */
export function replace(place, text) {
  select(place);
  document.execCommand("insertText", false, text);
}

/** @param {() => void} listener */
export function onChange(listener) {
  area.addEventListener("input", listener);
}

area.addEventListener("input", () => paint([]));
area.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  const line = area.value.slice(0, area.selectionStart).split("\n").at(-1) ?? "";
  const indent = line.slice(0, line.length - line.trimStart().length) + (/[{(]\s*$/.test(line) ? "  " : "");
  event.preventDefault();
  document.execCommand("insertText", false, `\n${indent}`);
});
