import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target", ".venv", ".fuzz", "editors/vscode/out"] },
  js.configs.recommended,
  { files: ["src/**"], languageOptions: { globals: globals.browser } },
  { files: ["editors/**"], languageOptions: { sourceType: "commonjs", globals: globals.node } },
];
