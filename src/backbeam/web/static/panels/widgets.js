// The pieces that every panel is made of.

import { h } from "../app/dom.js";
import { figure } from "../app/format.js";
import { ui, update } from "../app/state.js";

const ROWS_AT_FIRST = 8;
const MOST_ROWS = 500;

export const section = (title, ...content) =>
  h("section", { class: "stack", "aria-label": title }, h("h3", null, title), content);

export const fold = (title, isOpen, ...content) =>
  h("details", { open: isOpen }, h("summary", null, title), h("div", { class: "stack" }, content));

export const hint = (...words) => h("p", { class: "muted small" }, words);

export const button = (words, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, words);

const field = (label, input) => h("label", { class: "field" }, h("span", null, label), input);

export const textField = (label, value, onChange, attributes = {}) =>
  field(label, h("input", { value, oninput: ({ target }) => onChange(target.value), ...attributes }));

/** Return a field for a number, which gives null when it is emptied. What is no number, or too low, changes nothing. */
export function numberField(label, value, onChange, attributes = {}) {
  const onchange = ({ target }) => {
    if (target.validity.badInput || target.validity.rangeUnderflow) target.reportValidity();
    else onChange(target.value === "" ? null : target.valueAsNumber);
  };
  return field(label, h("input", { type: "number", step: "any", value: value ?? "", onchange, ...attributes }));
}

/** Return a list to choose from. A choice is a value, or [value, words]. The empty value stands for null. */
export function choiceField(label, value, choices, onChange) {
  const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return field(
    label,
    h(
      "select",
      { "aria-label": label, onchange: ({ target }) => onChange(target.value || null), value: value ?? "" },
      options.map(([each, words]) => h("option", { value: each, key: each }, words)),
    ),
  );
}

export const tickBox = (label, checked, onChange) =>
  h(
    "label",
    { class: "row" },
    h("input", { type: "checkbox", checked, onchange: ({ target }) => onChange(target.checked) }),
    label,
  );

export const table = (headers, rows, attributes = {}) =>
  h(
    "table",
    attributes,
    h(
      "thead",
      null,
      h(
        "tr",
        null,
        headers.map((header) => h("th", { scope: "col" }, header)),
      ),
    ),
    h(
      "tbody",
      null,
      rows.map((row) =>
        row instanceof Node
          ? row
          : h(
              "tr",
              null,
              row.map((cell) => h("td", null, cell)),
            ),
      ),
    ),
  );

/** Return a table of the first few items, with a button that shows more. `name` remembers that it was pressed. */
export function longTable(name, headers, items, rowOf, attributes = {}) {
  const shown = items.slice(
    0,
    ui.expanded.has(name) ? MOST_ROWS : ROWS_AT_FIRST + 2 * (items.length <= ROWS_AT_FIRST + 2),
  );
  const toggle = () => (ui.expanded.delete(name) || ui.expanded.add(name), update());
  const words = ui.expanded.has(name)
    ? "Show fewer"
    : `Show ${items.length > MOST_ROWS ? `${MOST_ROWS} of` : "all"} ${figure(items.length)}`;
  return h(
    "div",
    null,
    table(headers, shown.map(rowOf), attributes),
    items.length > ROWS_AT_FIRST + 2 && button(words, toggle, { class: "link small" }),
  );
}
