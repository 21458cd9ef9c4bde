// Draws the charts of a page, in the browser. src/report/html/chart.ts describes their data.
/* global uPlot, document, matchMedia, getComputedStyle, ResizeObserver, devicePixelRatio, Path2D */

const HEIGHT = 210;
const IMAGE = { width: 960, height: 440 };
const FONT = "system-ui, sans-serif";
const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30]
  .concat([1, 2, 5, 10, 15, 30].map((minutes) => minutes * 60))
  .concat([1, 2, 3, 6, 12, 24, 48, 168, 720, 8760].map((hours) => hours * 3600));
const BYTE_STEPS = Array.from({ length: 60 }, (_, power) => 2 ** power);

const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const number = (value, digits = 4) =>
  value.toLocaleString(
    "en-US",
    Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );

function clock(seconds) {
  if (seconds < 59.995) return `${number(seconds)} s`;
  const whole = Math.round(seconds);
  const parts = { h: Math.floor(whole / 3600), min: Math.floor(whole / 60) % 60, s: whole % 60 };
  return Object.entries(parts)
    .filter(([, count]) => count > 0)
    .map(([unit, count]) => `${count} ${unit}`)
    .join(" ");
}

function bytes(value) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, value)) / 10));
  return `${number(value / 1024 ** power, 3)} ${["B", "KB", "MB", "GB", "TB"][power]}`;
}

const FORMATS = {
  number,
  bytes,
  seconds: clock,
  ratio: (value) => `${number(value * 100, 3)}%`,
  ms: (value) => (Math.abs(value) >= 1000 ? `${number(value / 1000, 3)} s` : `${number(value, 3)} ms`),
  percentile: (value) => `p${number(100 - 100 / value, 2 + Math.round(Math.log10(value)))}`,
};

/** Ticks that pass a minute read as a clock, which stays short. */
function tickText(unit, tick, ticks) {
  if (unit !== "seconds" || ticks.at(-1) < 60 || !ticks.every(Number.isInteger)) return FORMATS[unit](tick);
  const twoDigits = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  if (ticks.at(-1) < 3600) return `${Math.floor(tick / 60)}:${twoDigits(tick)}`;
  return `${Math.floor(tick / 3600)}:${twoDigits(tick / 60)}:${twoDigits(tick)}`;
}

/** Powers of ten (or of two, for bytes), with steps between them where the axis spans few. */
function logTicks(unit, min, max, room) {
  const base = unit === "bytes" ? 2 : 10;
  const log = (value) => Math.log(value) / Math.log(base);
  const span = log(max / min);
  const stride = Math.max(1, Math.ceil(span / room));
  const plain = base === 2 || unit === "percentile" || span * 3 > room;
  const ticks = [];
  for (let power = Math.floor(log(min) / stride) * stride; power <= log(max) + 1e-9; power += stride) {
    for (const step of plain ? [1] : [1, 2, 5]) ticks.push(step * base ** power);
  }
  if (unit === "percentile" && room >= span / Math.log10(2) / 2) ticks.splice(1, 0, 2);
  const inside = ticks.filter((tick) => tick >= min * 0.999 && tick <= max * 1.001);
  if (inside.length > 1) return inside;
  // So short an axis is nearly linear.
  const step = base ** Math.floor(log((max - min) / 2));
  const round = Array.from({ length: 2 * base + 1 }, (_, at) => (Math.ceil(min / step) + at) * step);
  const shown = round.filter((tick) => tick <= max);
  const every = [1, 2, 5, 10].find((count) => shown.length <= 4 * count);
  const even = shown.filter((tick) => Math.round(tick / step) % every === 0);
  return even.length > 1 && unit !== "percentile" ? even : [min, max];
}

/** Every name if there is room, and otherwise every second, every third and so on. Long names are cut. */
function categoryTicks(categories) {
  const room = (plot) => (plot.width - 90) / categories.length;
  const stride = (plot) => Math.ceil(28 / room(plot));
  return {
    splits: (plot) => categories.flatMap((_, at) => (at % stride(plot) === 0 ? [at + 1] : [])),
    values(plot, ticks) {
      const letters = Math.floor((room(plot) * stride(plot)) / 7);
      const names = ticks.map((tick) => categories[tick - 1]);
      return names.map((name) => (name.length > letters ? `${name.slice(0, letters - 1)}…` : name));
    },
  };
}

function axisOf({ unit, label, log, categories }, isX) {
  const space = isX ? 64 : 36;
  const axis = {
    label,
    space,
    labelSize: 18,
    labelFont: `12px ${FONT}`,
    font: `12px ${FONT}`,
    stroke: theme("muted"),
    grid: { stroke: theme("grid"), width: 1 },
    ticks: { show: false },
    size: isX ? 26 : (_, values) => 16 + 7 * Math.max(6, ...(values ?? []).map((text) => text.length)),
    filter: (_, ticks) => ticks,
    values: (_, ticks) => ticks.map((tick) => tickText(unit, tick, ticks)),
  };
  if (categories) return { ...axis, ...categoryTicks(categories), grid: { show: false } };
  if (log)
    axis.splits = (plot, _, min, max) =>
      logTicks(unit, min, max, ((isX ? plot.width - 90 : HEIGHT) / space) * 1.2);
  else if (unit === "seconds") axis.incrs = TIME_STEPS;
  else if (unit === "bytes") axis.incrs = BYTE_STEPS;
  return axis;
}

function scaleOf(axis, values, isX) {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const range = (_, from, to) => {
    if (axis.categories) return [0.5, axis.categories.length + 0.5];
    // A stretch of x that the reader dragged over.
    if (isX && from < to && (from > low || to < high)) return [from, to];
    const [min, max] = [from ?? low, to ?? high];
    let fitted;
    if (axis.log) fitted = isX && low < high ? [low, high] : [min / 1.5, max * 1.5];
    else if (isX) fitted = low < high ? [low, high] : [Math.min(0, low * 2), Math.max(0, high * 2) || 1];
    else fitted = [Math.min(0, min * 1.1), Math.max(0, max * 1.1) || (min < 0 ? 0 : 1)];
    return [axis.min ?? fitted[0], axis.max ?? fitted[1]];
  };
  return { time: false, distr: axis.log ? 3 : 1, range };
}

/** uPlot's columns for one series: x, y, and the edges of its spread if it has one. */
function columnsOf({ points }, { x, y }) {
  const usable = points.filter(([at]) => at !== null && (!x.log || at > 0)).sort((a, b) => a[0] - b[0]);
  const column = (at) =>
    usable.map((point) => (point[at] == null || (y.log && point[at] <= 0) ? null : point[at]));
  const spread = usable.some((point) => point[2] != null && point[3] != null);
  return [usable.map(([at]) => at), ...(spread ? [1, 2, 3] : [1]).map(column)];
}

/** A point between two gaps has no line to show it. */
function lonePoints(plot, series) {
  const known = plot.data[series].flatMap((value, at) => (value === undefined ? [] : [{ value, at }]));
  return known
    .filter(
      ({ value }, index) =>
        value !== null && known[index - 1]?.value == null && known[index + 1]?.value == null,
    )
    .map(({ at }) => at);
}

function lineOf({ label, style = "line" }, stroke, format, hasSpread) {
  const marked = style === "marked" || style === "dots";
  return {
    label,
    stroke,
    class: style,
    width: style === "dashed" ? 1.25 : 1.75,
    dash: style === "dashed" ? [5 * devicePixelRatio, 4 * devicePixelRatio] : undefined,
    paths: style === "dots" ? () => null : undefined,
    points: { show: marked, size: marked ? 7 : 4, fill: stroke, filter: marked ? undefined : lonePoints },
    value(plot, value, series, at) {
      if (value == null) return at == null ? "" : "-";
      const edges = hasSpread ? [1, 2].map((edge) => plot.data[series + edge][at]) : [null];
      return (
        format(value) + (edges.includes(null) ? "" : ` (${edges.map((edge) => format(edge)).join(" to ")})`)
      );
    },
  };
}

function drawBands(plot, bands) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.font = `${11 * devicePixelRatio}px ${FONT}`;
  ctx.textAlign = "center";
  ctx.textBaseline = "bottom";
  bands.forEach(({ label, from, to, tone, overlay }, at) => {
    const left = Math.max(bbox.left, plot.valToPos(from, "x", true));
    const width = Math.min(bbox.left + bbox.width, plot.valToPos(to, "x", true)) - left;
    if (width <= 0) return;
    ctx.fillStyle = theme(tone ? `${tone}-wash` : "band");
    if (tone || at % 2 === 1) ctx.fillRect(left, bbox.top, width, bbox.height);
    ctx.fillStyle = theme("muted");
    const fits = ctx.measureText(label).width + 2 * devicePixelRatio <= width;
    if (fits && !overlay) ctx.fillText(label, left + width / 2, bbox.top - 3 * devicePixelRatio);
  });
  ctx.restore();
}

/** Nothing lies between two categories, so a spread is a bar at each, and not a band that joins them. */
function drawSpreadBars(plot, spreads) {
  const { ctx, data } = plot;
  ctx.save();
  for (const { series, fill } of spreads) {
    if (!plot.series[series[1] - 1].show) continue;
    ctx.fillStyle = fill;
    data[0].forEach((at, index) => {
      const edges = series.map((edge) => data[edge][index]);
      if (edges.some((edge) => edge == null)) return;
      const [top, bottom] = edges.map((edge) => plot.valToPos(edge, "y", true));
      const half = 7 * devicePixelRatio;
      ctx.fillRect(plot.valToPos(at, "x", true) - half, top, 2 * half, bottom - top);
    });
  }
  ctx.restore();
}

/** Series have their own x values, so each shows its point nearest the cursor. */
function nearestPoint(plot, series, at) {
  const [xs, ys] = [plot.data[0], plot.data[series]];
  let [left, right] = [at, at];
  while (left >= 0 && ys[left] === undefined) left--;
  while (right < ys.length && ys[right] === undefined) right++;
  if (left < 0 || right >= ys.length) return at;
  return xs[at] - xs[left] <= xs[right] - xs[at] ? left : right;
}

function draw(chart, element) {
  const { x, y, bands = [] } = chart;
  const tables = chart.series.map((series) => columnsOf(series, chart));
  const data = uPlot.join(tables);
  const describeX = (_, value) => {
    if (value == null) return "";
    if (x.categories) return x.categories[Math.round(value) - 1];
    const here = bands.filter(({ from, to }) => from <= value && value < to).map(({ label }) => label);
    return [FORMATS[x.unit](value), ...here].join(", ");
  };
  const series = [{ label: " ", value: describeX, class: "at" }];
  const spreads = [];
  chart.series.forEach((line, at) => {
    const { color = at } = line;
    const stroke = theme(typeof color === "number" ? `series-${color % 8}` : color);
    const hasSpread = tables[at].length > 2;
    series.push(lineOf(line, stroke, FORMATS[y.unit], hasSpread));
    if (!hasSpread) return;
    const edge = { class: "edge", stroke: "transparent", points: { show: false } };
    series.push({ ...edge }, { ...edge });
    spreads.push({ series: [series.length - 1, series.length - 2], fill: `${stroke}2e` });
  });
  const ys = data.slice(1).flatMap((column) => column.filter((value) => value != null));
  const options = {
    width: element.clientWidth,
    height: HEIGHT + (x.label ? 18 : 0),
    padding: [18, 24, 0, 0],
    scales: { x: scaleOf(x, data[0], true), y: scaleOf(y, ys, false) },
    axes: [axisOf(x, true), axisOf(y, false)],
    series,
    bands: x.categories ? [] : spreads,
    cursor: {
      y: false,
      dataIdx: nearestPoint,
      sync: bands.length > 0 ? { key: `${x.unit} ${bands.at(-1).to}` } : undefined,
    },
    legend: { markers: { dash: (plot, at) => (plot.series[at].dash ? "dashed" : "solid") } },
    hooks: {
      drawClear: [(plot) => drawBands(plot, bands), (plot) => x.categories && drawSpreadBars(plot, spreads)],
    },
  };
  return new uPlot(options, data, element);
}

/** The chart as it is shown, at a width for a document, with its title and its legend. */
async function imageOf(chart, plot) {
  const [margin, line, scale] = [16, 22, devicePixelRatio];
  const shown = { width: plot.width, height: plot.height };
  plot.setSize(IMAGE);
  // uPlot draws in a microtask.
  await null;
  const canvas = document.createElement("canvas");
  const ctx = canvas.getContext("2d");
  ctx.font = `13px ${FONT}`;
  let [left, top] = [margin, margin + line + IMAGE.height + line / 2];
  const legend = plot.series.flatMap((series, at) => {
    if (at === 0 || series.class === "edge" || !series.show) return [];
    const width = 42 + ctx.measureText(series.label).width;
    if (left > margin && left + width > IMAGE.width) [left, top] = [margin, top + line];
    left += width;
    return { series, stroke: series.stroke(plot, at), left: left - width, top };
  });
  canvas.width = (IMAGE.width + margin) * scale;
  canvas.height = (top + line) * scale;
  ctx.scale(scale, scale);
  ctx.fillStyle = theme("card");
  ctx.fillRect(0, 0, canvas.width, canvas.height);
  ctx.drawImage(plot.ctx.canvas, margin / 2, margin + line, IMAGE.width, IMAGE.height);
  plot.setSize(shown);
  Object.assign(ctx, {
    fillStyle: theme("text"),
    textBaseline: "middle",
    lineWidth: 3,
    font: `600 15px ${FONT}`,
  });
  ctx.fillText(
    `${chart.title} (${document.querySelector("h1").textContent})`,
    margin,
    margin + 4,
    IMAGE.width - margin,
  );
  ctx.font = `13px ${FONT}`;
  for (const { series, stroke, left, top } of legend) {
    ctx.strokeStyle = stroke;
    ctx.setLineDash(series.dash ? [5, 3] : []);
    ctx.stroke(new Path2D(`M${left} ${top}h18`));
    ctx.fillText(series.label, left + 24, top);
  }
  return canvas.toDataURL("image/png");
}

function saveButton(chart, currentPlot) {
  const button = Object.assign(document.createElement("button"), { textContent: "Save as PNG" });
  button.addEventListener("click", async () => {
    const download = `${chart.title.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")}.png`;
    Object.assign(document.createElement("a"), {
      href: await imageOf(chart, currentPlot()),
      download,
    }).click();
  });
  return button;
}

for (const figure of document.querySelectorAll("figure")) {
  const chart = JSON.parse(figure.querySelector("script").textContent);
  const element = figure.querySelector(".plot");
  let plot = draw(chart, element);
  figure.append(saveButton(chart, () => plot));
  new ResizeObserver(() => {
    if (element.clientWidth !== plot.width) plot.setSize({ width: element.clientWidth, height: plot.height });
  }).observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
    plot.destroy();
    plot = draw(chart, element);
  });
}
