// Following the file on the disk, and saving to it.

import { byId, showTrouble, typed } from "./dom.js";
import * as editor from "./editor.js";
import { readFile, writeFile } from "./server.js";

/** @import {OnDisk} from "./server.js" */

const MILLISECONDS_BETWEEN_LOOKS = 400;

/** @type {OnDisk | null} The file that the text was made from. */
let base = null;
/** @type {OnDisk | null} A later one, while the text has edits of its own. */
let newer = null;
/** Looks and saves take turns, so that no look reports the file as it was before a save. */
let turn = Promise.resolve();

/** @returns {boolean} */
function isEdited() {
  // The server ends a file's last line.
  return base !== null && editor.text().replace(/\n$/, "") !== base.text.replace(/\n$/, "");
}

function showState() {
  byId("file-state").textContent = `${base?.name ?? ""}${isEdited() ? ", not saved" : ""}`;
  typed("save", HTMLButtonElement).disabled = !isEdited() || newer !== null;
  byId("conflict").hidden = newer === null;
}

/** @param {OnDisk} onDisk */
function load(onDisk) {
  base = onDisk;
  newer = null;
  editor.setText(onDisk.text);
}

/** @param {() => Promise<void>} work */
function inTurn(work) {
  turn = turn.then(work).catch((error) => showTrouble(error.message));
  turn.then(showState);
}

function save() {
  inTurn(async () => {
    if (!base || newer || !isEdited()) return;
    base = await writeFile(editor.text(), base.version);
    showTrouble("");
  });
}

/** @param {() => void} onNewData Called when a table or a library has changed. */
export function follow(onNewData) {
  /** @type {number | null} */
  let dataVersion = null;
  let wasLost = false;
  const look = async () => {
    try {
      const wasLostBefore = wasLost;
      wasLost = true;
      const onDisk = await readFile();
      wasLost = false;
      if (wasLostBefore) showTrouble("");
      if (onDisk.version === base?.version) newer = null;
      else if (isEdited() && onDisk.text !== editor.text()) newer = onDisk;
      else load(onDisk);
      if (dataVersion !== null && dataVersion !== onDisk.data_version) onNewData();
      dataVersion = onDisk.data_version;
    } finally {
      setTimeout(() => inTurn(look), MILLISECONDS_BETWEEN_LOOKS);
    }
  };
  inTurn(look);
}

editor.onChange(showState);
byId("save").onclick = save;
byId("take-theirs").onclick = () => {
  if (newer) load(newer);
  showTrouble("");
};
byId("keep-mine").onclick = () => {
  base = newer ?? base;
  newer = null;
  showTrouble("");
  showState();
};
addEventListener("keydown", (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  save();
});
addEventListener("beforeunload", (event) => {
  if (isEdited()) event.preventDefault();
});
