// Building elements, and bringing the page in line with newly built ones.
// Text only ever enters as text nodes and attribute values, so a site's name cannot become markup.

const SVG_TAGS = new Set(["svg", "g", "path", "line", "rect", "circle", "text", "title"]);
const LIVE_PROPERTIES = ["value", "checked", "open"]; // the user changes these, and a redraw must not undo that

/** Return an element. A child that is null or false leaves an empty place, so that its siblings keep theirs. */
export function h(tag, attributes, ...children) {
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  element.append(...nodesOf(children));
  element.given = attributes ?? {};
  assign(element, {}, false);
  return element;
}

/** Make an element's children equal to these, and keep the nodes that can stay, with their focus and typed text. */
export function patch(parent, children, { reset = false } = {}) {
  const wanted = nodesOf([children]);
  wanted.forEach((node, place) => {
    const present = parent.childNodes[place];
    if (!present) parent.append(node);
    else if (present.nodeName !== node.nodeName || present.given?.key !== node.given?.key) present.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) present.data !== node.data && (present.data = node.data);
    else {
      const before = present.given;
      patch(present, [...node.childNodes], { reset });
      present.given = node.given;
      assign(present, before, reset);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function nodesOf(children) {
  const isEmpty = (child) => child === null || child === undefined || child === false;
  return children
    .flat(Infinity)
    .map((child) => (child instanceof Node ? child : new Text(isEmpty(child) ? "" : child)));
}

function assign(element, before, reset) {
  for (const name of Object.keys({ ...before, ...element.given })) {
    const value = element.given[name];
    if (name === "key" || (value === before[name] && !(reset && name !== "open"))) continue;
    if (name.startsWith("on") || LIVE_PROPERTIES.includes(name))
      element[name] = value ?? (name === "value" ? "" : null);
    else if (value === null || value === undefined || (value === false && !name.startsWith("aria-"))) {
      element.removeAttribute(name);
    } else element.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
  }
}
