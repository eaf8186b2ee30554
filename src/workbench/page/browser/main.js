// Each change in the design starts a quick valuation, then a refined one, then the charts, and ends those before it.

import * as controls from "./controls.js";
import { byId, showTrouble, typed } from "./dom.js";
import * as editor from "./editor.js";
import { follow } from "./file.js";
import * as pin from "./pin.js";
import * as results from "./results.js";
import { ask } from "./server.js";

/** @import {Design, Stage} from "./server.js" */

/** @type {Stage[]} */
const STAGES = ["quick", "refined", "charts"];

let running = new AbortController();

/**
 * Ends whatever is running, and does some work on the design as it now is.
 * @param {(design: Design, signal: AbortSignal) => Promise<void>} work
 */
function restart(work) {
  running.abort();
  running = new AbortController();
  const { signal } = running;
  work({ text: editor.text(), ...controls.design() }, signal).catch((error) => {
    if (signal.aborted) return;
    showTrouble(error.message);
    results.showStale();
  });
}

/**
 * @param {Design} design
 * @param {AbortSignal} signal
 */
async function value(design, signal) {
  results.showWaiting();
  pin.suspend();
  for (const stage of STAGES) {
    const answer = await ask(design, stage, signal);
    if (answer.controls) controls.show(answer.controls, design.text);
    if (signal.aborted) return;
    showTrouble("");
    editor.showFindings(answer.findings);
    if (!answer.result) {
      results.showStale();
      return;
    }
    results.show(answer.result, stage);
    pin.note(answer.result, design, stage !== "quick");
  }
}

function revalue() {
  byId("solution").textContent = "";
  restart(value);
}

/**
 * @param {Design} design
 * @param {AbortSignal} signal
 */
async function solve(design, signal) {
  const param = controls.params().find(({ name }) => name === typed("unknown", HTMLSelectElement).value);
  const target = typed("target", HTMLInputElement).value;
  if (!param) return value(design, signal);
  byId("solution").textContent = "Solving…";
  const { result, findings } = await ask(design, { solution: { param: param.name, target } }, signal);
  const solution = result?.lines.find((line) => line.key === "solution");
  if (solution) controls.set(param.name, controls.written(param, solution.value));
  else revalue();
  const messages = findings.map((finding) => finding.message);
  byId("solution").textContent = [...(solution ? [`${param.name} = ${solution.text}`] : []), ...messages].join("; ");
}

editor.onChange(revalue);
controls.onChange(revalue);
byId("solving").onsubmit = (event) => {
  event.preventDefault();
  restart(solve);
};
follow(revalue);
