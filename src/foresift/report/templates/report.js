"use strict";
const PAGE = 20;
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
  const space = "http://www.w3.org/2000/svg";
  const picture = document.createElementNS(space, "svg");
  const path = picture.appendChild(document.createElementNS(space, "path"));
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
  add(note, "l note");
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

all("#listing").forEach(listSeries);
