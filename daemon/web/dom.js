/* Builds elements. Strings only ever become text nodes and attribute values, never markup. */

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {string | number | boolean | null | undefined | (() => unknown)} Attribute */

/**
 * Sets attributes. Null and undefined remove an attribute. So does false, except that an aria-*
 * attribute becomes "false". A function is added as an event listener: `onclick` listens to clicks.
 * @param {Element} element
 * @param {Record<string, Attribute>} attributes
 */
export function set(element, attributes) {
    for (const [name, value] of Object.entries(attributes)) {
        if (typeof value === "function") element.addEventListener(name.slice(2), value);
        else if (value === null || value === undefined) element.removeAttribute(name);
        else if (typeof value === "boolean" && !name.startsWith("aria-"))
            element.toggleAttribute(name, value);
        else element.setAttribute(name, String(value));
    }
}

/**
 * @param {Element} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
    element.textContent = "";
    element.append(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * Sets the text only if it has changed, so that a screen reader does not read it out again.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
    if (element.textContent !== text) element.textContent = text;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, Attribute>} attributes
 * @param {...Child} children
 */
export function html(tag, attributes = {}, ...children) {
    const element = document.createElement(tag);
    set(element, attributes);
    fill(element, ...children);
    return element;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, Attribute>} attributes
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    set(element, attributes);
    fill(element, ...children);
    return element;
}

/**
 * @param {Record<string, Attribute>} attributes
 * @param {...Child} children
 */
export function button(attributes, ...children) {
    return html("button", { type: "button", ...attributes }, ...children);
}

/**
 * Makes a form that calls `submit` instead of being sent by the browser.
 * @param {Record<string, Attribute>} attributes
 * @param {() => unknown} submit
 * @param {...Child} children
 */
export function form(attributes, submit, ...children) {
    const element = html("form", attributes, ...children);
    element.addEventListener("submit", (event) => {
        event.preventDefault();
        submit();
    });
    return element;
}

/**
 * A framed section with a heading.
 * @param {string} title
 * @param {...Child} children
 */
export function section(title, ...children) {
    return html("section", { class: "box" }, html("h2", {}, title), ...children);
}
