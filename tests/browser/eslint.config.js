// The lint of the page's modules and of its tests. It is run from the top of the repository.

import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { files: ["src/ward/page/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["tests/*/*.js"], languageOptions: { globals: globals.node } },
];
