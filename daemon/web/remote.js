/* The Remote tab: the keys that a hand-held remote control has, as far as the model has them. */
import { Binding } from "./binding.js";
import { ControlReader } from "./control_reader.js";
import { html, section } from "./dom.js";
import { icon } from "./icons.js";
import { inputKeys } from "./inputs.js";
import { key, pad, rocker } from "./keys.js";
import { TOGGLE_NAMES, toggleButton } from "./toggles.js";

/**
 * @param {string} kind
 * @param {...(HTMLElement | null)} children
 */
function group(kind, ...children) {
    return children.some(Boolean) ? html("div", { class: kind }, ...children) : null;
}

/**
 * @param {string} title
 * @param {...(HTMLElement | null)} children
 */
function optionalSection(title, ...children) {
    return children.some(Boolean) ? section(title, ...children) : null;
}

/**
 * @param {Context} context
 * @param {ControlReader} reader
 */
function pictureAndSound(context, reader) {
    const { subject, capabilities, signal } = context;
    const toggles = TOGGLE_NAMES.map((name) => {
        const toggle = toggleButton(subject, [capabilities], name, signal);
        // The callback is empty, because the reading also arrives as a state event.
        if (toggle && capabilities.controls[name]?.read) reader.add(name, toggle, () => {});
        return toggle;
    });
    const volume = capabilities.controls.volume?.write
        ? group(
              "captioned",
              html("span", {}, "Volume"),
              new Binding(context, "volume", reader).element,
          )
        : rocker(context, "Volume", { name: "volume_down" }, { name: "volume_up" });
    return optionalSection(
        volume ? "Picture and sound" : "Picture",
        group(
            "tiles",
            ...toggles,
            key(
                context,
                { name: "auto_adjust", label: "Auto adjust" },
                icon("auto_adjust"),
                "Auto",
            ),
        ),
        volume,
    );
}

/** @param {Context} context */
function menuKeys(context) {
    return optionalSection(
        "Menu",
        pad(context, "menu", key(context, { name: "menu_enter" }, "OK")),
        group(
            "keys",
            key(context, { name: "menu", change: { value: true } }, "Menu") ??
                key(context, { name: "menu_toggle" }, "Menu"),
            key(context, { name: "menu", change: { value: false } }, "Exit"),
        ),
    );
}

/** @param {Context} context */
function lensKeys(context) {
    return optionalSection(
        "Lens",
        pad(context, "lens_shift", html("span", {}, "Shift")),
        group(
            "keys",
            rocker(context, "Zoom", { name: "zoom_out" }, { name: "zoom_in" }),
            rocker(context, "Focus", { name: "focus_near" }, { name: "focus_far" }),
        ),
    );
}

/** @param {Context} context */
function keystoneKeys(context) {
    const arrows = pad(context, "keystone", html("span", {}, icon("keystone")));
    return (
        arrows &&
        optionalSection(
            "Keystone",
            arrows,
            group("keys", key(context, { name: "keystone_reset" }, "Reset")),
        )
    );
}

/** @param {Context} context */
export function remoteTab(context) {
    const { subject, capabilities, signal } = context;
    const reader = new ControlReader(context);
    return html(
        "div",
        { class: "stack remote" },
        group(
            "boxes",
            optionalSection(
                "Input",
                group("inputs", ...inputKeys(subject, [capabilities], signal)),
            ),
            pictureAndSound(context, reader),
        ),
        group("boxes pads", menuKeys(context), lensKeys(context), keystoneKeys(context)),
    );
}
