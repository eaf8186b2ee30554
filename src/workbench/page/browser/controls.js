// A control for each param and a switch for each guarantee and right. They act like `--set` and `--without`, and
// leave the text alone.

import { byId, element, typed } from "./dom.js";
import * as editor from "./editor.js";

/** @import {Controls, Design, Param} from "./server.js" */

/** A slider has at least so many steps. */
const STEPS = 100;
/** How far that of a rate reaches when the rate is zero. */
const REACH_OF_ZERO = 0.05;

/** @type {Map<string, string>} */
const settings = new Map();
/** @type {Set<string>} */
const switchedOff = new Set();
/** @type {Map<string, {param: Param, row: HTMLElement, field: HTMLInputElement, slider: HTMLInputElement | null}>} */
const rows = new Map();
/** The text that the params' places refer to. */
let placedIn = "";
let layout = "";
let changed = () => {};

/**
 * @param {Param} param
 * @param {Param["value"]} value
 * @returns {string}
 */
export function written(param, value) {
  if (typeof value !== "number") return String(value);
  return param.is_a_rate ? `${Number((100 * value).toPrecision(8))}%` : String(Number(value.toPrecision(10)));
}

/**
 * @param {string} name
 * @param {string} text
 */
export function set(name, text) {
  settings.set(name, text);
  changed();
}

/**
 * From zero to twice the value, in round steps.
 * @param {HTMLInputElement} slider
 * @param {Param} param
 */
function scale(slider, param) {
  const value = Number(param.value);
  const size = Math.abs(value) || (param.is_a_rate ? REACH_OF_ZERO : 1);
  const fine = 10 ** Math.floor(Math.log10((2 * size) / STEPS));
  const counts = Number.isInteger(value) && size > 1;
  slider.step = String(counts ? Math.max(1, fine) : Number(fine.toPrecision(1)));
  slider.min = String(value < 0 ? -Math.ceil((2 * size) / fine) * fine : 0);
  slider.max = String(value < 0 ? size : 2 * size);
}

/** @param {Param} param */
function addRow(param) {
  const { name, kind } = param;
  const type = { number: "text", text: "text", date: "date", condition: "checkbox" }[kind];
  const field = element("input", { id: `param-${name}`, type });
  field.oninput = () => set(name, kind === "condition" ? String(field.checked) : field.value);
  const reset = element("button", { title: "Back to the text's value", ariaLabel: `Reset ${name}` }, "↺");
  reset.onclick = () => {
    settings.delete(name);
    changed();
  };
  const row = element("div", { className: "param" }, element("label", { htmlFor: field.id }, name), reset, field);
  // Hardly any value between two others is a step that a contract's dates fall on.
  const slider = kind === "number" && name !== "step" ? element("input", { type: "range", ariaLabel: name }) : null;
  if (slider) {
    scale(slider, param);
    slider.oninput = () => {
      field.value = written(rows.get(name)?.param ?? param, slider.valueAsNumber);
      set(name, field.value);
    };
    row.append(slider);
  }
  rows.set(name, { param, row, field, slider });
  byId("params").append(row);
}

/** @param {Controls["switches"][number]} part */
function addSwitch({ name, kind }) {
  const box = element("input", { type: "checkbox", id: `switch-${name}`, checked: !switchedOff.has(name) });
  box.oninput = () => {
    if (box.checked) switchedOff.delete(name);
    else switchedOff.add(name);
    changed();
  };
  byId("switches").append(element("label", {}, box, ` ${name}`, element("small", {}, kind)));
}

/** @param {Controls} controls */
function build({ params, switches }) {
  rows.clear();
  byId("params").replaceChildren();
  byId("switches").replaceChildren();
  params.forEach(addRow);
  switches.forEach(addSwitch);
  byId("switches-heading").hidden = switches.length === 0;
  const unknown = typed("unknown", HTMLSelectElement);
  const chosen = unknown.value;
  const numbers = params.filter(({ name, kind }) => kind === "number" && !["term", "step", "elapsed"].includes(name));
  unknown.replaceChildren(...numbers.map(({ name }) => element("option", { selected: name === chosen }, name)));
}

/** @param {Param} param */
function update(param) {
  const known = rows.get(param.name);
  if (!known) return;
  const { row, field, slider } = known;
  const isRewritten = known.param.written !== param.written;
  known.param = param;
  row.classList.toggle("is-set", settings.has(param.name));
  // What is being typed stays as it is typed.
  if (document.activeElement !== field || !settings.has(param.name)) {
    field.value = written(param, param.value);
    field.checked = param.value === true;
  }
  if (slider && (document.activeElement !== slider || !settings.has(param.name))) {
    const value = Number(param.value);
    if (isRewritten || value < Number(slider.min) || value > Number(slider.max)) scale(slider, param);
    slider.value = String(value);
  }
}

/**
 * An edit of a param's line takes over from its control.
 * @param {Controls} controls
 * @returns {boolean} Whether that has changed the design.
 */
function forgetOvertaken({ params, switches }) {
  const before = settings.size;
  for (const name of settings.keys()) {
    const now = params.find((param) => param.name === name);
    if (now && now.written !== rows.get(name)?.param.written) settings.delete(name);
  }
  for (const name of switchedOff) {
    if (!switches.some((part) => part.name === name)) switchedOff.delete(name);
  }
  return settings.size !== before;
}

/**
 * @param {Controls} controls
 * @param {string} text The contract that they are for.
 */
export function show(controls, text) {
  const isOvertaken = forgetOvertaken(controls);
  const wanted = JSON.stringify([controls.params.map(({ name, kind }) => [name, kind]), controls.switches]);
  if (wanted !== layout) build(controls);
  layout = wanted;
  placedIn = text;
  controls.params.forEach(update);
  byId("write").hidden = writable().length === 0;
  const others = [...settings.keys()].filter((name) => writable().every((param) => param.name !== name));
  byId("unwritable").textContent = others.length ? `Set here only, as the text cannot take it: ${others.join(", ")}` : "";
  if (isOvertaken) changed();
}

/** @returns {Param[]} */
export function params() {
  return [...rows.values()].map(({ param }) => param);
}

/** @returns {Param[]} Those that a control has set, and that the text declares and can hold. */
function writable() {
  return params().filter(({ name, place }) => place && settings.has(name) && !settings.get(name)?.includes('"'));
}

/** @returns {Omit<Design, "text">} */
export function design() {
  // So that a setting which spoils the design can still be taken back.
  for (const [name, { row }] of rows) row.classList.toggle("is-set", settings.has(name));
  return { set: [...settings], without: [...switchedOff] };
}

/** @param {() => void} listener */
export function onChange(listener) {
  changed = listener;
}

byId("write").onclick = () => {
  if (editor.text() !== placedIn || document.body.classList.contains("is-stale")) return;
  // From the end, so that the earlier places stay where they are.
  for (const param of writable().sort((a, b) => (b.place?.from ?? 0) - (a.place?.from ?? 0))) {
    // As it was typed, so that `1/12` loses no digits.
    const typedNumber = param.kind === "number" ? settings.get(param.name)?.trim() : undefined;
    const text = typedNumber ?? written(param, param.value);
    const isQuoted = param.kind === "text" && text !== "continuous";
    settings.delete(param.name);
    if (param.place) editor.replace(param.place, isQuoted ? `"${text}"` : text);
  }
};
