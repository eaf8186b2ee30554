// Starts `valuary lsp` for contract files. Every feature but the highlighting is that server's.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/**
 * @param {vscode.ExtensionContext} context
 * @returns {Promise<void>}
 */
async function activate(context) {
  const command = vscode.workspace.getConfiguration("valuary").get("path", "valuary");
  const watcher = vscode.workspace.createFileSystemWatcher("**/*.{contract,csv,txt,xml,xlsx,xls,ods}");
  const client = new LanguageClient(
    "valuary",
    "Valuary",
    { command, args: ["lsp"] },
    { documentSelector: [{ language: "contract" }], synchronize: { fileEvents: watcher } },
  );
  context.subscriptions.push(watcher, client);
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(`Cannot run "${command} lsp". Install Valuary, or set valuary.path.`);
  }
}

module.exports = { activate };
