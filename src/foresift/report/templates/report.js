"use strict";
const PAGE = 20;
const SVG = "http://www.w3.org/2000/svg";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const group of all(".switch")) {
  const buttons = all(".tabs button", group);
  const options = all(".option", group);
  const choose = (chosen) =>
    buttons.forEach((button, index) => {
      button.setAttribute("aria-pressed", index === chosen);
      options[index].hidden = index !== chosen;
    });
  buttons.forEach((button, index) => button.addEventListener("click", () => choose(index)));
}

// MLflow shows the page from a blob in a sandboxed frame, where a link must not navigate.
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#"]');
  if (!link) return;
  event.preventDefault();
  const target = document.getElementById(link.getAttribute("href").slice(1));
  target.open = true;
  target.scrollIntoView();
});

// Print everything, except a panel's series and the raw settings, unless the reader opened them.
let opened = [];
addEventListener("beforeprint", () => {
  opened = all("details:not([open]):not(.series, :has(pre))");
  opened.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => opened.forEach((fold) => (fold.open = false)));

function spark(letters) {
  const picture = document.createElementNS(SVG, "svg");
  const path = picture.appendChild(document.createElementNS(SVG, "path"));
  const points = [...letters].map((letter, x) => `${x * 2} ${123 - letter.charCodeAt(0)}`);
  picture.setAttribute("viewBox", "0 0 70 27");
  picture.setAttribute("aria-hidden", "true");
  path.setAttribute("class", "line ink");
  if (letters) path.setAttribute("d", `M${points.join(" ")}`);
  return picture;
}

function drawRow(body, values) {
  const [name, latest, status, points, model, mase, relative, note, detail] = values;
  const row = body.insertRow();
  const add = (content, style) => {
    const cell = row.insertCell();
    cell.className = style;
    cell.append(content);
  };
  const figure = (value) => (value === null ? "–" : value.toFixed(2));
  const link = { href: `#series-${detail}`, textContent: name };
  add(detail ? Object.assign(document.createElement("a"), link) : name, "l");
  add(spark(latest), "spark");
  add(status, status === "ok" ? "n" : "n bad");
  add(points.toLocaleString("en"), "r");
  add(model, "l long");
  add(figure(mase), "r");
  add(figure(relative), "r");
  if (note) {
    const cell = body.insertRow().insertCell();
    Object.assign(cell, { className: "note", colSpan: row.cells.length, textContent: note });
  }
}

function listSeries(listing) {
  const { words, rows } = JSON.parse(listing.querySelector("script").textContent);
  const [search, count, body] = ["input", "output", "tbody"].map((s) => listing.querySelector(s));
  const [previous, next] = all("[data-move]", listing);
  const collator = new Intl.Collator("en", { numeric: true });
  let matches = rows;
  let start = 0;
  for (const row of rows) {
    for (const column of [2, 4, 7]) row[column] = words[row[column]];
    row.text = [0, 2, 4, 7].map((column) => row[column]).join("\n").toLowerCase();
  }

  function show(from) {
    start = from;
    const page = matches.slice(start, start + PAGE);
    const total = matches.length.toLocaleString("en");
    body.replaceChildren();
    page.forEach((row) => drawRow(body, row));
    count.value = page.length ? `${start + 1}–${start + page.length} of ${total}` : "No match";
    previous.disabled = start === 0;
    next.disabled = start + PAGE >= matches.length;
  }

  function filter() {
    const wanted = search.value.toLowerCase().split(/\s+/);
    matches = rows.filter((row) => wanted.every((word) => row.text.includes(word)));
    show(0);
  }

  all("th", listing).forEach((heading, column, headings) =>
    heading.querySelector("button")?.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort(({ [column]: a }, { [column]: b }) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
      });
      filter();
    }),
  );
  search.addEventListener("input", filter);
  previous.addEventListener("click", () => show(start - PAGE));
  next.addEventListener("click", () => show(start + PAGE));
  show(0);
}

function element(tag, className, ...content) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...content);
  return made;
}

// As the template `chart` draws it.
function redraw(figure, { name, paths, x_ticks, y_ticks }) {
  const [title, plot, picture] = ["b", ".plot", "svg"].map((s) => figure.querySelector(s));
  const crowded = x_ticks.map(([, text]) => text).join("").length > 26;
  const rules = y_ticks.map(([place, text]) => {
    const rule = element("div", "y", element("span", "", text));
    rule.style.top = `${place}%`;
    return rule;
  });
  const dates = x_ticks.map(([place, text], index) => {
    const label = element("span", "x", text);
    label.classList.toggle("minor", crowded && index % 2 === 1);
    label.classList.toggle("last", place > 92 && text.length > 5);
    label.style.left = `${place}%`;
    return label;
  });
  picture.replaceChildren();
  for (const [style, outline] of paths) {
    const path = picture.appendChild(document.createElementNS(SVG, "path"));
    path.setAttribute("class", style);
    path.setAttribute("d", outline);
  }
  title.textContent = name;
  picture.setAttribute("aria-label", name);
  figure.style.setProperty("--gutter", Math.max(1, ...y_ticks.map(([, text]) => text.length)));
  plot.replaceChildren(...rules, ...dates, picture);
}

function explore(explorer) {
  const { first, nodes, unit, beside } = JSON.parse(explorer.querySelector("script").textContent);
  const [figure, trail, lists] = ["figure", ".trail", ".lists"].map((s) => explorer.querySelector(s));

  function link(path, ...content) {
    const button = element("button", "", ...content);
    button.addEventListener("click", () => show(path, true));
    return button;
  }

  // `path` leads from the total to the node. One with nothing below it keeps its neighbours.
  function show(path, clicked) {
    const node = path.at(-1);
    const above = nodes[node].lists.length ? path : path.slice(0, -1);
    const list = ({ title, nodes: members, more }) => {
      const rows = members.map((member) => {
        const cells = [nodes[member].name, nodes[member].sum].map((t) => element("span", "", t));
        const row = link([...above, member], ...cells);
        row.setAttribute("aria-pressed", member === node);
        return row;
      });
      const rest = more ? [element("p", "", `and ${more.toLocaleString("en")} smaller`)] : [];
      const heading = element("p", "", element("b", "", title), element("span", "", unit));
      return element("div", "", heading, ...rows, ...rest);
    };
    const steps = path.slice(0, -1).map((step, i) => link(path.slice(0, i + 1), nodes[step].name));
    const scrolled = above === path ? 0 : lists.scrollTop;
    redraw(figure, nodes[node]);
    trail.replaceChildren(...steps);
    lists.replaceChildren(...(beside ? [beside] : nodes[above.at(-1)]?.lists ?? []).map(list));
    const current = lists.querySelector('[aria-pressed="true"]') ?? lists.querySelector("button");
    if (clicked) current?.focus({ preventScroll: true });
    lists.scrollTop = scrolled;
  }

  show([first], false);
}

all("#listing").forEach(listSeries);
all("#explorer").forEach(explore);
