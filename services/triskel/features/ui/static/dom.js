// Builds the page from nodes. A string is always text, so nothing in the data can become markup.

const TYPING_PAUSE_MS = 200;
const LONGEST_UNBROKEN = 28;

/** `tag` is a name with classes, as "a.button.quiet". Children that are null, false or "" are left out. */
export function el(tag, attributes, ...children) {
  return build((name) => document.createElement(name), tag, attributes, children);
}

export function svg(tag, attributes, ...children) {
  return build((name) => document.createElementNS("http://www.w3.org/2000/svg", name), tag, attributes, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

function build(create, tag, attributes, children) {
  const [name, ...classes] = tag.split(".");
  const node = create(name);
  if (classes.length) node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (key.startsWith("--")) node.style.setProperty(key, value);
    else if (value === true) node.setAttribute(key, "");
    else if (value !== false && value != null) node.setAttribute(key, value);
  }
  return fill(node, children);
}

export function button(text, onclick, classes = "") {
  return el(`button${classes}`, { type: "button", onclick }, text);
}

/** A button for what must not be done twice by a double click. */
export function singleButton(text, action, classes) {
  return button(text, (event) => event.detail > 1 || action(), classes);
}

/**
 * A list to choose from, of pairs of a value and a text. A `value` that is not among them is added.
 * The arrow keys only look through it: a choice made with them is applied by Enter, or on leaving.
 */
export function chooser(attributes, options, value, apply) {
  let isTyping = false;
  const all = options.some(([it]) => it === value) ? options : [...options, [value, value]];
  const commit = ({ target }) => target.value === value || apply((value = target.value));
  function onkey(event) {
    if (event.key === "Enter") return commit(event);
    isTyping = true;
    setTimeout(() => (isTyping = false));
  }
  const events = {
    onkeydown: onkey,
    onkeypress: onkey,
    onchange: (event) => isTyping || commit(event),
    onblur: commit,
  };
  const items = all.map(([it, text]) => el("option", { value: it, selected: it === value }, text));
  return el("select", { ...attributes, ...events }, items);
}

export function field(label, attributes) {
  return el("label.field", {}, label, el("input", { autocomplete: "off", spellcheck: "false", ...attributes }));
}

/** A search field that calls `find` with its text whenever the typing pauses. */
export function finder(label, find, value) {
  let timer;
  function oninput({ target }) {
    clearTimeout(timer);
    timer = setTimeout(() => find(target.value.trim()), TYPING_PAUSE_MS);
  }
  return el("input.finder", { type: "search", placeholder: label, "aria-label": label, value, oninput });
}

/** A form that calls `submit` with its fields, and never navigates. */
export function form(classes, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)));
  };
  return el(`form${classes}`, { onsubmit }, children);
}

/** `numeric` lists the columns that are set flush right. */
export function table(header, rows, numeric = []) {
  const cell = (tag) => (content, column) => {
    const node = el(numeric.includes(column) ? `${tag}.number` : tag, {}, content);
    if (typeof header[column] === "string") node.dataset.heading = header[column];
    if (node.textContent.length > LONGEST_UNBROKEN) {
      node.classList.add("long");
      node.style.setProperty("--length", node.textContent.length);
    }
    return node;
  };
  const head = el("thead", {}, el("tr", {}, header.map(cell("th"))));
  const body = el(
    "tbody",
    {},
    rows.map((row) => el("tr", {}, row.map(cell("td")))),
  );
  return el("div.scrolling", { tabindex: 0 }, el("table", {}, head, body));
}

/** The heading of a column that needs none for those who see it. */
export function unseen(text) {
  return el("span.unseen", {}, text);
}

export function bar(amount, most) {
  return el("span.bar", { "--share": most ? amount / most : 0, "aria-hidden": "true" });
}

/** Labelled figures, from pairs of a label and a value. Those without a value are left out. */
export function figures(pairs) {
  const known = pairs.filter(([, value]) => value != null);
  return el(
    "dl.figures",
    {},
    known.map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value))),
  );
}

export function setTitle(text) {
  document.title = text ? `${text} · Triskel` : "Triskel";
}
