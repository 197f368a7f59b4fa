// Charts as the template `chart` draws them, for series whose points are evenly spaced.
const SVG = "http://www.w3.org/2000/svg";
const [WIDTH, HEIGHT] = [2000, 1000];

// One format for numbers that stand together, with four digits for the largest.
function formatFor(values) {
  const size = Math.max(0, ...values.filter(Number.isFinite).map(Math.abs));
  const decimals = size ? Math.max(3 - Math.floor(Math.log10(size)), 0) : 0;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const options = decimals > 8 || size >= 1e15 ? { notation: "scientific" } : digits;
  const format = new Intl.NumberFormat("en", { signDisplay: "negative", ...options });
  return (value) => (Number.isFinite(value) ? format.format(value) : "–");
}

function valueTicks(low, high) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= (high - low) / 5);
  const isLarge = step >= 1e5;
  const format = new Intl.NumberFormat("en", {
    maximumSignificantDigits: 8,
    signDisplay: "negative",
    notation: isLarge ? "compact" : step < 1e-6 ? "scientific" : "standard",
  });
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => [(first + i) * step, format.format((first + i) * step)]);
}

// A mark has `y` for a line, and `low` too for a band or bars. It starts at the point `from`.
function outline({ shape, from, y, low }, across, down) {
  const point = (value, i) => `${across(from + i)} ${down(value)}`;
  const known = [...y.keys()].filter((i) => Number.isFinite(y[i]));
  const half = Math.min(0.4 * (across(1) - across(0)), WIDTH / 25);
  const box = (i) =>
    `M${across(from + i) - half} ${down(low[i])}V${down(y[i])}h${2 * half}V${down(low[i])}z`;
  if (shape === "bars" || (shape === "band" && y.length === 1)) return known.map(box).join("");
  if (shape === "dots") return known.map((i) => `M${point(y[i], i)}h0`).join("");
  if (shape === "band") {
    const edge = (values) => known.map((i) => point(values[i], i));
    return known.length ? `M${[...edge(y), ...edge(low).reverse()].join(" ")}z` : "";
  }
  const draw = (i) => (Number.isFinite(y[i - 1]) ? `L${point(y[i], i)}` : `M${point(y[i], i)}h0`);
  return known.map(draw).join("");
}

// `dates` label the points, and those at `ticks` are written out.
function chart({ title, note, size, marks, dates, ticks }) {
  const shown = marks.filter(({ y }) => y.some(Number.isFinite));
  const values = shown.flatMap(({ y, low = [] }) => [...y, ...low]).filter(Number.isFinite);
  if (!values.length) return "";
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.06 * (most - least) || 0.1 * Math.abs(most) || 1;
  const across = (i) => (WIDTH * (i + 0.5)) / dates.length;
  const down = (value) => (HEIGHT * (most + margin - value)) / (most - least + 2 * margin);
  const levels = valueTicks(least - margin, most + margin);
  const placed = (tag, style, side, share, content) => {
    const made = element(tag, style, content);
    made.style[side] = `${100 * share}%`;
    return made;
  };
  const picture = document.createElementNS(SVG, "svg");
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img" };
  for (const pair of Object.entries({ ...frame, "aria-label": title }))
    picture.setAttribute(...pair);
  for (const mark of shown) {
    const path = picture.appendChild(document.createElementNS(SVG, "path"));
    path.setAttribute("class", `${mark.shape} ${mark.style}`);
    path.setAttribute("d", outline(mark, across, down));
  }
  const dateLabel = (i) => {
    const share = across(i) / WIDTH;
    const edge = share > 0.9 ? " last" : share < 0.05 ? " first" : "";
    return placed("span", `x${edge}`, "left", share, dates[i]);
  };
  const rule = ([value, text]) =>
    placed("div", "y", "top", down(value) / HEIGHT, element("span", "", text));
  const key = ({ shape, style, label }) =>
    element("span", "", element("i", `${shape} ${style}`), label);
  const figure = element(
    "figure",
    `chart ${size}`,
    element("figcaption", "", element("b", "", title), note ? element("span", "", note) : ""),
    element("div", "legend", ...shown.filter(({ label }) => label).map(key)),
    element("div", "plot", ...levels.map(rule), ...ticks.map(dateLabel), picture),
  );
  figure.style.setProperty("--gutter", Math.max(...levels.map(([, text]) => text.length)));
  return figure;
}

// As many points as have room for their dates: whole seasons apart if possible, and one at `anchor`.
function dateTicks(dates, anchor, season, pixels) {
  const room = Math.max(Math.floor(pixels / (9 * dates.at(-1).length + 40)), 1);
  const least = Math.ceil(dates.length / room);
  const step =
    least * 2 > season && season < dates.length ? season * Math.ceil(least / season) : least;
  return [...dates.keys()].filter((i) => dates[i] && (i - anchor) % step === 0);
}

function stacked(parts) {
  const [above, below] = [0, 0].map(() => parts[0].values.map(() => 0));
  return parts.map(({ name, style, values }) => {
    const low = values.map((value, i) => (value > 0 ? above : below)[i]);
    const y = values.map((value, i) => (value ? ((value > 0 ? above : below)[i] += value) : NaN));
    return { shape: "bars", style, label: name, from: 0, y, low };
  });
}
