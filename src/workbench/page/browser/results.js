// The value, its figures and its charts, and how far each can be trusted just now.

import { byId, element } from "./dom.js";

/** @import {Stage, Valued} from "./server.js" */

const STAGES = { quick: "quick figure, refining…", refined: "refined, drawing…", charts: "up to date" };

/** @param {string} text */
function showStage(text) {
  byId("stage").textContent = text;
}

/** The design has changed, and no answer has come yet. */
export function showWaiting() {
  byId("charts").classList.add("is-behind");
  if (!document.body.classList.contains("is-stale")) showStage("valuing…");
}

/** The design has no value, so what is on show belongs to an earlier one. */
export function showStale() {
  document.body.classList.add("is-stale");
  showStage(byId("figures").hasChildNodes() ? "stale: the last good result" : "no value");
}

/**
 * @param {Valued} result
 * @param {Stage} stage
 */
export function show(result, stage) {
  const total = result.lines.find((line) => line.key === "total")?.text ?? "";
  document.body.classList.remove("is-stale");
  document.title = `${result.title} – Valuary`;
  byId("title").textContent = result.title;
  byId("total").textContent = total;
  byId("headline").textContent = total;
  byId("method").textContent = result.method;
  showStage(STAGES[stage]);
  // The server escapes all text in these two, as it does in a report.
  byId("figures").innerHTML = result.figures;
  if (stage === "charts") {
    byId("charts").innerHTML = result.charts;
    byId("charts").classList.remove("is-behind");
  }
  byId("notes").replaceChildren(...result.notes.map((note) => element("p", { className: "note" }, note)));
}
