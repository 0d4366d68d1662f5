// Builds elements. Text only ever becomes a text node, so no name can turn into markup.

export const byId = (id) => document.getElementById(id);

export const html = (tag, ...rest) => fill(document.createElement(tag), ...rest);

export const svg = (tag, ...rest) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

export function fill(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (name === "style") Object.assign(element.style, value);
    else if (value === undefined || value === null) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// Makes a parent's children look like these. An element in the same place with the same `data-key`
// is changed and not replaced, which would lose a click under way or close an open list. If the
// focused one has moved, the focus follows it.
export function show(parent, ...children) {
  const fresh = document.createDocumentFragment();
  fresh.append(...present(children));
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  updateChildren(parent, fresh);
  if (key && document.activeElement.dataset.key !== key) {
    parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  }
}

function updateChildren(parent, model) {
  const [olds, news] = [[...parent.childNodes], [...model.childNodes]];
  news.forEach((fresh, index) => {
    const old = olds[index];
    if (!old) parent.append(fresh);
    else if (old.nodeName === fresh.nodeName && old.dataset?.key === fresh.dataset?.key) update(old, fresh);
    else old.replaceWith(fresh);
  });
  for (const old of olds.slice(news.length)) old.remove();
}

function update(old, fresh) {
  if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  if (!(old instanceof Element)) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (value === old.getAttribute(name)) continue;
    // The page's policy forbids setting a style as an attribute.
    if (name === "style") old.style.cssText = value ?? "";
    else fill(old, { [name]: value });
  }
  Object.assign(old, { onclick: fresh.onclick, onchange: fresh.onchange });
  const choice = fresh instanceof HTMLSelectElement && fresh.value;
  updateChildren(old, fresh);
  if (choice && old.value !== choice) old.value = choice;
}

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", "data-key": label, onclick, ...attributes }, label);

export const options = (names) => names.map((name) => html("option", { value: name }, name));

export const table = (heads, rows) =>
  html("table", {},
    html("tr", {}, heads.map((head) => html("th", {}, head))),
    rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)))));
