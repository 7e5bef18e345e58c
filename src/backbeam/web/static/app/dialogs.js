// Messages that come and go, and questions that wait for an answer.

import { h, patch } from "./dom.js";
import { capitalised } from "./format.js";
import { ui, update } from "./state.js";

const NEWS_SHOWN_MS = 7000;

/** Show a message. A refusal, or one that `stays`, is there until it is closed or another takes its place. */
export function say(text, { isRefusal = false, stays = isRefusal } = {}) {
  const message = { text: capitalised(text), isRefusal };
  update({ message });
  if (!stays) setTimeout(() => ui.message === message && update({ message: null }), NEWS_SHOWN_MS);
}

export function messageView() {
  const { message } = ui;
  return (
    message &&
    h(
      "div",
      { class: message.isRefusal ? "refused" : "" },
      h("p", null, message.isRefusal && h("strong", null, "Not done. "), message.text),
      h("button", { onclick: () => update({ message: null }) }, "Close"),
    )
  );
}

/** Ask a question. Return the form's values if the user agrees, and otherwise null. */
export function question(content, yes) {
  const dialog = document.getElementById("dialog");
  const form = h(
    "form",
    { method: "dialog", class: "stack" },
    content,
    h(
      "div",
      { class: "row" },
      h("button", { class: "primary", value: "yes" }, yes),
      h("button", { type: "button", onclick: () => dialog.close("") }, "Cancel"),
    ),
  );
  patch(dialog, []);
  dialog.append(form);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes" ? Object.fromEntries(new FormData(form)) : null);
  });
}
