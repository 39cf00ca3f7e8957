import js from "@eslint/js";
import globals from "globals";

const markupSinks = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
    { ignores: ["build*/", "debian/"] },
    js.configs.recommended,
    {
        linterOptions: { reportUnusedDisableDirectives: "error" },
        rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" },
    },
    { ignores: ["daemon/web/**"], languageOptions: { globals: globals.node } },
    {
        files: ["daemon/web/**/*.js"],
        languageOptions: { ecmaVersion: 2022, globals: globals.browser },
        rules: {
            "no-restricted-properties": [
                "error",
                ...markupSinks.map((property) => ({ property, message: "Use dom.js." })),
            ],
        },
    },
];
