#!/usr/bin/env node
/* Holds what a wall tablet loads to Safari 12 and Chrome 70: the panel's main.js with all that it
 * imports statically, and the style sheets that index.html does not mark as "full".
 *
 * Usage: check_old_browsers.js FOLDER
 *
 * ESLint judges the syntax, and doiuse the styles. For the rest, the type checker tells which
 * built-in each name stands for, and MDN's data tells since when browsers have it. */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import doiuse from "doiuse";
import { Linter } from "eslint";
import postcss from "postcss";
import ts from "typescript";

const compat = createRequire(import.meta.url)("@mdn/browser-compat-data");

const OLDEST = { safari: 12, safari_ios: 12, chrome: 70 };
const BROWSERS = ["safari 12", "ios_saf 12", "chrome 70"];

/** Where a browser lacks these, the page does without. */
const DISPENSABLE = [
    "AbortController", // Safari 12.0 has the signal, but its fetch ignores it
    "AbortController.abort",
    "AbortController.signal",
];
const DISPENSABLE_STYLES = [
    "css-focus-visible",
    "css-touch-action",
    "pointer",
    "prefers-color-scheme",
    "prefers-reduced-motion",
];

/** ES2019 and import() are allowed. This is the rest of ES2020, and what Safari lacks of ES2018. */
const NEWER_SYNTAX = [
    "ChainExpression",
    "LogicalExpression[operator='??']",
    "Literal[bigint]",
    "MetaProperty[meta.name='import']",
    "ExportAllDeclaration[exported]",
    "Literal[regex.pattern=/\\(\\?<[=!]/]",
];

/** @returns {string[]} */
function checkSyntax(source) {
    const config = {
        languageOptions: { ecmaVersion: 2020 },
        rules: { "no-restricted-syntax": ["error", ...NEWER_SYNTAX] },
    };
    return new Linter()
        .verify(source.text, config)
        .map(({ line, message }) => `${source.fileName}:${line}: ${message}`);
}

/** Adds the file and those that it imports statically. */
function collect(program, file, sources = new Set()) {
    const source = program.getSourceFile(file);
    if (sources.has(source)) return sources;
    sources.add(source);
    for (const { moduleSpecifier } of source.statements)
        if (moduleSpecifier)
            collect(program, path.join(path.dirname(file), moduleSpecifier.text), sources);
    return sources;
}

/** MDN's entry for "Array.flat" or "ResizeObserver", if it has one. */
function featureOf(name) {
    const [owner, ...members] = name.split(".");
    const { api, javascript } = compat;
    const whole = javascript.builtins[owner] ?? javascript.builtins.Intl[owner] ?? api[owner];
    if (members.length === 0) return whole ?? api.Window[owner];
    return members.reduce((entry, member) => entry?.[member] ?? entry?.[`${member}_static`], whole);
}

function isOldEnough({ __compat: { support } }) {
    return Object.entries(OLDEST).every(([browser, oldest]) =>
        [support[browser]]
            .flat()
            .some(
                (entry) =>
                    !(entry.flags || entry.prefix || entry.alternative_name) &&
                    parseFloat(String(entry.version_added).replace("≤", "")) <= oldest,
            ),
    );
}

/** The names under which MDN may list a member of this type, the nearest first. */
function ownersOf(type) {
    const own = type.getSymbol()?.name.replace(/Constructor$|^Readonly/, "");
    const bases = (type.target ?? type).getBaseTypes() ?? [];
    return [own, ...bases.flatMap((base) => ownersOf(base))];
}

/** The built-ins that an identifier may stand for. */
function namesOf(program, node) {
    const checker = program.getTypeChecker();
    const { parent, text } = node;
    const declarations = checker.getSymbolAtLocation(node)?.declarations ?? [];
    const isBuiltIn = declarations.some((each) =>
        program.isSourceFileDefaultLibrary(each.getSourceFile()),
    );
    if (ts.isPropertyAssignment(parent) && parent.name === node) {
        const options = checker.getContextualType(parent.parent);
        const listens =
            options && checker.typeToString(options).includes("AddEventListenerOptions");
        return listens && text === "signal"
            ? ["EventTarget.addEventListener.options_parameter.options_signal_parameter"]
            : [];
    }
    if (!isBuiltIn) return [];
    if (ts.isNewExpression(parent)) return [`${text}.${text}`, text];
    if (!ts.isPropertyAccessExpression(parent) || parent.name !== node) return [text];
    const type = checker.getApparentType(
        checker.getTypeAtLocation(parent.expression).getNonNullableType(),
    );
    const types = type.isUnionOrIntersection() ? type.types : [type];
    const owners = [...types.flatMap((each) => ownersOf(each)), declarations[0].parent.name?.text];
    return owners.map((owner) => `${owner}.${text}`);
}

/** A member that the file first asks for, as in `"showModal" in dialog`, is its own business. */
function checkBuiltIns(program, source, node = source) {
    const name = ts.isIdentifier(node) && namesOf(program, node).find(featureOf);
    const findings = [];
    if (
        name &&
        !isOldEnough(featureOf(name)) &&
        !DISPENSABLE.includes(name) &&
        !source.text.includes(`"${node.text}" in `)
    ) {
        const { line } = source.getLineAndCharacterOfPosition(node.getStart());
        findings.push(`${source.fileName}:${line + 1}: ${name} is too new`);
    }
    node.forEachChild((child) => void findings.push(...checkBuiltIns(program, source, child)));
    return findings;
}

async function checkStyles(file) {
    const findings = [];
    const onFeatureUsage = ({ feature, featureData, usage }) =>
        featureData.missing &&
        findings.push(`${file}:${usage.source.start.line}: ${feature} is too new`);
    // doiuse takes the grid's minmax() for the much newer max().
    const text = readFileSync(file, "utf8").replaceAll("minmax(", "range(");
    const plugin = doiuse({ browsers: BROWSERS, ignore: DISPENSABLE_STYLES, onFeatureUsage });
    await postcss(plugin).process(text, { from: file });
    return findings;
}

const folder = path.resolve(process.argv[2]);
const main = path.join(folder, "main.js");
const program = ts.createProgram([main, path.join(folder, "types.d.ts")], {
    allowJs: true,
    strict: true,
    target: ts.ScriptTarget.ESNext,
    types: [],
});
const page = readFileSync(path.join(folder, "index.html"), "utf8");
const sheets = [...page.matchAll(/href="panel\/([^"]+\.css)"(?! class="full")/g)];
const findings = [
    ...[...collect(program, main)].flatMap((source) => [
        ...checkSyntax(source),
        ...checkBuiltIns(program, source),
    ]),
    ...(await Promise.all(sheets.map(([, name]) => checkStyles(path.join(folder, name))))).flat(),
];
for (const finding of findings) console.error(finding);
process.exitCode = findings.length > 0 ? 1 : 0;
