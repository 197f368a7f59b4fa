// A panel's list of series, and the view of the one that is open. explorer.py writes the data.
const PAGE = innerWidth < 900 ? 8 : 20;
const FIELDS = "name sum change wape bias baseline model rank kind notes asides slot detail".split(
  " ",
);

function percent(share, signDisplay = "negative") {
  if (!Number.isFinite(share)) return "–";
  const digits = Math.abs(share) < 0.0995 ? 1 : 0;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return share.toLocaleString("en", { style: "percent", signDisplay, ...options });
}

// With the names of settings, which stand between backticks, as code.
function sentence(style, text) {
  const pieces = text.split("`").map((piece, i) => (i % 2 ? element("code", "", piece) : piece));
  return element("p", style, ...pieces);
}

function table(headings, rows) {
  const line = (tag) => (cells) =>
    element("tr", "", ...cells.map((cell, i) => element(tag, i ? "r" : "n", cell)));
  const parts = [
    element("thead", "", line("th")(headings)),
    element("tbody", "", ...rows.map(line("td"))),
  ];
  return Object.assign(element("div", "scroll", element("table", "plain", ...parts)), {
    tabIndex: 0,
  });
}

// One series' numbers, decoded only when it is opened.
function numbersOf({ numbers, lengths, levels, parts, spans, axes, axisOf }, slot) {
  const [brief, recent, ahead] = lengths;
  const bytes = 4 * (brief + recent + ahead * (2 + 2 * levels.length + parts.length));
  const [first, skip] = [Math.floor((slot * bytes) / 3), (slot * bytes) % 3];
  const text = atob(numbers.slice(4 * first, 4 * (first + Math.ceil(bytes / 3) + 1)));
  const view = new DataView(Uint8Array.from(text, (mark) => mark.charCodeAt(0)).buffer, skip);
  let read = 0;
  const next = (length) => Array.from({ length }, () => view.getFloat32(4 * read++, true));
  const [whole, history] = [next(brief), next(recent)];
  const start = Math.max(history.findIndex(Number.isFinite), 0);
  return {
    whole,
    span: spans[slot],
    history: history.slice(start),
    dates: axes[axisOf[slot]].slice(start),
    earlier: next(ahead),
    forecast: next(ahead),
    bounds: levels.map((level) => ({ level, low: next(ahead), y: next(ahead) })),
    parts: parts
      .map(([name, style]) => ({ name, style, values: next(ahead) }))
      .filter(({ values }) => values.some(Boolean)),
  };
}

function drawings(data, row, pixels) {
  const { stride, horizon, season } = data.charts;
  const { whole, span, history, dates, earlier, forecast, bounds, parts } = numbersOf(
    data.charts,
    row.slot,
  );
  const [from, coming] = [history.length, dates.slice(history.length)];
  const means = (count) => (count > 1 ? `Each point is the mean of ${count} ${data.unit}s.` : "");
  const band = ({ level, low, y }, i) => {
    const style = i === bounds.length - 1 ? "outer" : "inner";
    return { shape: "band", style, label: `${level}% interval`, from, low, y };
  };
  const marks = [
    { shape: "line", style: "ink", label: "history", from: 0, y: history },
    ...bounds.map(band),
    {
      shape: "line",
      style: "guide",
      label: data.earlier.replace("the same period ", ""),
      from,
      y: earlier,
    },
    { shape: "line", style: "main", label: "forecast", from, y: forecast },
    { shape: "dots", style: "main", from, y: forecast.length <= 18 ? forecast : [] },
  ];
  const cycle = stride > 1 ? 1 : season;
  const ticks = dateTicks(dates, from, cycle, pixels);
  const shown = [
    chart({
      title: "History and forecast",
      note: means(stride),
      size: "large",
      marks,
      dates,
      ticks,
    }),
  ];
  if (parts.length) {
    const sum = (values) =>
      values.reduce((s, value, i) => s + value * Math.min(stride, horizon - i * stride), 0);
    const write = formatFor([row.sum]);
    const adds = parts.map(({ name, values }) => {
      const [part, rest] = [sum(values), row.sum - sum(values)];
      return (
        `${name} ${write(part)}` +
        (rest > 0.005 * row.sum && row.sum > 0 ? ` (${percent(part / rest, "exceptZero")})` : "")
      );
    });
    const [note, ticks] = [`In all: ${adds.join(", ")}.`, dateTicks(coming, 0, cycle, pixels)];
    const title = "What each effect adds to the level";
    shown.push(chart({ title, note, size: "wide", marks: stacked(parts), dates: coming, ticks }));
  }
  shown.push(...row.asides.map((aside) => element("p", "aside", data.words[aside])));
  if (span) {
    const [first, periods, count] = span;
    const ends = Object.assign(Array(count).fill(""), { 0: first, [count - 1]: dates[from - 1] });
    const line = { shape: "line", style: "ink", from: 0, y: whole.slice(0, count) };
    const note =
      means(periods) +
      (line.y.some(Number.isNaN) ? " A break in the line is a gap in the data." : "");
    shown.push(
      chart({
        title: "The whole history",
        note,
        size: "wide",
        marks: [line],
        dates: ends,
        ticks: [0, count - 1],
      }),
    );
  }
  const write = formatFor(forecast);
  const values = coming.map((date, i) => [
    date,
    write(forecast[i]),
    ...bounds.map(({ low, y }) => `${write(low[i])} to ${write(y[i])}`),
    ...parts.map((part) => write(part.values[i])),
  ]);
  const headings = [
    "date",
    "forecast",
    ...bounds.map(({ level }) => `${level}% interval`),
    ...parts.map(({ name }) => name),
  ];
  const summary = element(
    "summary",
    "",
    element("b", "", "Forecast values"),
    " ",
    element("span", "", means(stride)),
  );
  return [
    ...shown,
    element("details", "series", summary, element("div", "parts", table(headings, values))),
  ];
}

function describe(data, row, pixels) {
  const tile = ([figure, label]) => element("div", "", element("b", "", figure), label);
  const tiles = [
    [formatFor([row.sum])(row.sum), `over ${data.period}`],
    [percent(row.change, "exceptZero"), `against ${data.earlier.replace("the same period ", "")}`],
    [percent(row.wape), `WAPE (${data.baseline}: ${percent(row.baseline)})`],
    [percent(row.bias, "exceptZero"), "bias"],
  ];
  const statistics = Object.assign(element("a", "", "Its statistics"), {
    href: `#series-${row.detail}`,
  });
  const missing =
    "This page has no room for its charts. `foresift report --series` draws any series.";
  return [
    element("h3", "", row.name),
    element("div", "tiles", ...tiles.filter(([figure]) => figure !== "–").map(tile)),
    ...row.notes.map((note) => sentence("flag", data.words[note])),
    ...(row.slot !== null
      ? drawings(data, row, pixels)
      : row.sum === null
        ? []
        : [sentence("", missing)]),
    row.model &&
      element(
        "p",
        "aside",
        `Most weight goes to the selector ${row.model}. `,
        row.detail === null ? "" : statistics,
      ),
  ];
}

function explore(explorer) {
  const data = JSON.parse(explorer.querySelector("script").textContent);
  const [search, onlyFlagged] = all("input", explorer);
  const [previous, next] = all("[data-move]", explorer);
  const [view, trail, tabs, count, body] = ["#view", ".trail", ".tabs", "output", "tbody"].map(
    (s) => explorer.querySelector(s),
  );
  const rows = data.rows.map((values, index) => {
    const row = Object.fromEntries(FIELDS.map((field, i) => [field, values[i]]));
    for (const field of ["model", "kind"]) row[field] = data.words[row[field]];
    const text = [row.name, row.model, row.kind, ...row.notes.map((note) => data.words[note])];
    return { ...row, below: data.below[index], text: text.join("\n").toLowerCase() };
  });
  const collator = new Intl.Collator("en", { numeric: true });
  const top = rows[data.top];
  // `path` leads from a hierarchy's top to the total whose parts are listed, divided `by` a column.
  const state = { path: top ? [top] : [], by: "", order: null, start: 0, open: null };

  function matches() {
    const wanted = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const below = wanted.length || onlyFlagged.checked ? null : state.path.at(-1)?.below;
    if (below && !Object.hasOwn(below, state.by)) state.by = Object.keys(below)[0];
    const chosen = (below ? below[state.by].map((index) => rows[index]) : rows).filter(
      (row) =>
        wanted.every((word) => row.text.includes(word)) &&
        (row.rank !== null || !onlyFlagged.checked),
    );
    // A name that is the search itself comes first, and not every note that holds it.
    const nearness = ({ name }) =>
      name.toLowerCase() === wanted.join(" ")
        ? 0
        : wanted.every((w) => name.toLowerCase().includes(w))
          ? 1
          : 2;
    const [field, sign] = state.order ?? (onlyFlagged.checked ? ["rank", 1] : ["sum", -1]);
    const compare = ({ [field]: a }, { [field]: b }) =>
      a === null || b === null
        ? (a === null) - (b === null)
        : sign * (typeof a === "number" ? a - b : collator.compare(a, b));
    return [
      chosen.sort((a, b) => (wanted.length && nearness(a) - nearness(b)) || compare(a, b)),
      below,
    ];
  }

  function list(changes = {}) {
    Object.assign(state, { start: 0 }, changes);
    const [chosen, below] = matches();
    const page = chosen.slice(state.start, state.start + PAGE);
    const write = formatFor(page.map((row) => row.sum));
    const line = (row) => {
      const name = [
        button(() => open(row), row.name + (row.below ? "\u00a0›" : "")),
        row.kind && element("small", "", row.kind),
      ];
      const figures = [write(row.sum), percent(row.change, "exceptZero"), percent(row.wape)];
      const made = element(
        "tr",
        "",
        element("td", "l", ...name),
        ...figures.map((text) => element("td", "r", text)),
      );
      made.setAttribute("aria-current", row === state.open);
      return made;
    };
    const tab = (by) => {
      const made = button(() => list({ by }), `by ${by}`);
      made.setAttribute("aria-pressed", by === state.by);
      return made;
    };
    body.replaceChildren(...page.map(line));
    trail.replaceChildren(...state.path.map((row) => button(() => open(row), row.name)));
    tabs.replaceChildren(...Object.keys(below ?? {}).map(tab));
    const total = chosen.length.toLocaleString("en");
    count.value = page.length
      ? `${state.start + 1}–${state.start + page.length} of ${total}`
      : "No match";
    previous.disabled = state.start === 0;
    next.disabled = state.start + PAGE >= chosen.length;
  }

  function open(row, isAsked = true) {
    view.replaceChildren(...describe(data, row, view.clientWidth));
    if (row.below) {
      const isListed = state.path.at(-1).below[state.by]?.some((index) => rows[index] === row);
      const above = state.path.includes(row)
        ? state.path.slice(0, state.path.indexOf(row))
        : isListed
          ? state.path
          : [top];
      [search.value, onlyFlagged.checked] = ["", false];
      list({ open: row, path: [...above, row] });
    } else list({ open: row, start: state.start });
    // On a phone the view lies below the list, where a reader who drills down wants to stay.
    if (isAsked) view.focus({ preventScroll: true });
    if (isAsked && !row.below && view.getBoundingClientRect().top > innerHeight / 2)
      view.scrollIntoView();
  }

  all("th", explorer).forEach((heading, column, headings) =>
    heading.querySelector("button").addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      list({ order: [FIELDS[column], sign] });
    }),
  );
  for (const link of all("[data-series]")) {
    const row = () => rows.find(({ name }) => name === link.dataset.series);
    link.addEventListener("click", () => row() && open(row()));
  }
  for (const input of [search, onlyFlagged]) input.addEventListener("input", () => list());
  previous.addEventListener("click", () => list({ start: state.start - PAGE }));
  next.addEventListener("click", () => list({ start: state.start + PAGE }));
  open(top ?? rows[0], false);
}

all("#explorer").forEach(explore);
