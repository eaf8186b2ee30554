// Speaking to `valuary serve`.

/**
 * @typedef {{from: number, to: number}} Extent
 * @typedef {{message: string, is_warning: boolean, place: Extent | null}} Finding
 * @typedef {object} Param
 * @property {string} name
 * @property {"number" | "condition" | "date" | "text"} kind
 * @property {number | boolean | string} value
 * @property {boolean} is_a_rate
 * @property {string} written Its default in the text.
 * @property {Extent | null} place
 * @typedef {{params: Param[], switches: {name: string, kind: string}[]}} Controls
 * @typedef {{key: string, label: string, value: number, std_error: number, text: string}} Line
 * @typedef {{title: string, method: string, lines: Line[], notes: string[], figures: string, charts: string}} Valued
 * @typedef {{findings: Finding[], controls: Controls | null, result: Valued | null}} Answer
 * @typedef {{text: string, set: [string, string][], without: string[]}} Design
 * @typedef {"quick" | "refined" | "charts"} Stage
 * @typedef {{name: string, text: string, version: string, data_version: number}} OnDisk
 */

/**
 * @param {string} path
 * @param {RequestInit} request
 * @returns {Promise<unknown>}
 */
async function send(path, request) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(path + location.search, { ...request, headers }).catch(() => {
    throw new Error("The server does not answer. Copy any unsaved text, and start `valuary serve` again.");
  });
  const body = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(`The server refused: ${body.refusal ?? response.statusText}.`);
  return body;
}

/**
 * Aborting the `signal` also ends the server's work.
 * @param {Design} design
 * @param {Stage | {solution: {param: string, target: string}}} wanted
 * @param {AbortSignal} signal
 * @returns {Promise<Answer>}
 */
export async function ask(design, wanted, signal) {
  const answer = await send("/answer", { method: "POST", body: JSON.stringify({ ...design, wanted }), signal });
  signal.throwIfAborted();
  return /** @type {Answer} */ (answer);
}

/** @returns {Promise<OnDisk>} */
export async function readFile() {
  return /** @type {OnDisk} */ (await send("/file", {}));
}

/**
 * @param {string} text
 * @param {string} version That of the file which the text was made from.
 * @returns {Promise<OnDisk>}
 */
export async function writeFile(text, version) {
  return /** @type {OnDisk} */ (await send("/file", { method: "PUT", body: JSON.stringify({ text, version }) }));
}
