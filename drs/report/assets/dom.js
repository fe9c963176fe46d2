// Building elements. Strings only ever become text nodes, so data cannot turn into markup.

function build(element, classes, content) {
  element.classList.add(...classes.filter(Boolean));
  for (const item of content.flat(Infinity)) {
    if (item instanceof Node) element.append(item);
    else if (typeof item === "string") element.append(visible(item));
    else if (item) setAttributes(element, item);
  }
  return element;
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
}

/** h("p.note", {title: "…", click: handler}, "text", child). Falsy content is skipped. */
function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag), classes, content);
}

function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, content);
}

function refill(element, ...content) {
  element.replaceChildren();
  return build(element, [], content);
}

/** Replaces each control or format character, which could hide or reorder text, with a symbol. */
function visible(text) {
  return text.replace(/[^\P{Cc}\n\t]|\p{Cf}/gu, (character) => {
    const code = character.codePointAt(0);
    return code < 32 ? String.fromCodePoint(0x2400 + code) : "\ufffd";
  });
}

const number = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const seconds = (time) => `${time.toFixed(3)} s`;
const percent = (share) => `${Math.round(100 * share)}%`;
const significant = (value) => number(Number(value.toPrecision(3)));
const bitRate = (rate) =>
  rate >= 1e6
    ? `${significant(rate / 1e6)} Mbit/s`
    : rate >= 1e3
      ? `${number(Number((rate / 1e3).toFixed(1)))} kbit/s`
      : `${significant(rate)} bit/s`;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function panel(name, title, tools, ...content) {
  return h(`section.panel.${name}`, h("header", h("h2", title), tools), content);
}

/** Buttons of which one is pressed. `show` presses one without calling `chosen`. */
function choice(labels, first, chosen) {
  const buttons = labels.map((label, index) =>
    h("button", label, { click: () => (show(index), chosen(index)) }),
  );
  const show = (index) => buttons.forEach((each, i) => (each.ariaPressed = i === index));
  show(first);
  return { element: h("div.choice", buttons), show };
}

let theme = null;

function themeButton() {
  const click = () => {
    const isDark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    document.documentElement.style.colorScheme = theme = isDark ? "light" : "dark";
  };
  return h("button.theme", "◐", { "aria-label": "Light or dark", title: "Light or dark", click });
}

/** The same as `choice`, as a menu, for labels that would not fit side by side. */
function menu(labels, first, chosen, name) {
  const options = labels.map((label) => h("option", label));
  const change = () => chosen(element.selectedIndex);
  const element = h("select", { "aria-label": name, change }, options);
  const show = (index) => (element.selectedIndex = index);
  show(first);
  return { element, show };
}

function facts(pairs) {
  return h(
    "dl.facts",
    pairs.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}

/** Scrolls `box` alone, and only if `element` is near or past one of its edges. */
function reveal(box, element, top = 24) {
  const outer = box.getBoundingClientRect();
  const inner = element.getBoundingClientRect();
  if (inner.top < outer.top + top || inner.bottom > outer.bottom - 12) {
    box.scrollTop += inner.top - outer.top - (outer.height + top - inner.height) / 2;
  }
}

/** The last index at which an ascending list is at most `value`, or -1. */
function lastAtMost(list, value, key = (item) => item) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(list[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
