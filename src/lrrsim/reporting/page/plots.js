// What the plotly plots share, and the nested-loop plots.

const PLOT_CONFIG = { responsive: true, displayModeBar: false };
const PLOT_FONT = { family: "system-ui, sans-serif", size: 12, color: "#1b1f24" };

function lineOf(method, width) {
  const { colour, dashes } = about.methods[method];
  return { color: colour, width, dash: dashes.map((length) => `${1.5 * length}px`).join(",") || "solid" };
}

function swatch(method, withMarker) {
  const { colour, dashes, glyph } = about.methods[method];
  const make = (tag, attributes) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const pair of Object.entries(attributes)) made.setAttribute(...pair);
    return made;
  };
  const svg = make("svg", { width: 40, height: 16, "aria-hidden": true });
  const dashArray = dashes.map((length) => 1.5 * length).join(" ") || "none";
  svg.append(make("path", { d: "M0 8H40", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashArray }));
  if (withMarker) svg.appendChild(make("text", { x: 20, y: 13, fill: colour, "text-anchor": "middle" })).append(glyph);
  return svg;
}

function referenceLines(measure) {
  const tail = (1 - about.level) / 2;
  const y = { bias: 0, coverage: about.level, miss_below: tail, miss_above: tail }[measure];
  const line = { color: "#777", width: 1 };
  return y === undefined ? [] : [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line }];
}

// The varying dimensions, outermost first, and each position's place on every one of them.
function nestedOrder() {
  const inner = [...new Set([about.mapRows, "k", "lrr", "tau2"])];
  const names = [...about.dimensions.map(({ name }) => name).filter((name) => !inner.includes(name)), ...inner];
  const loops = names.map((name) => dimensions[name]).filter(({ size }) => size > 1);
  let positions = [[]];
  for (const { labels } of loops) positions = positions.flatMap((outer) => labels.map((_, place) => [...outer, place]));
  return { loops, positions };
}

function drawLoop(plot, measure, series, { loops, positions }) {
  const indexes = positions.map((places) => places.reduce((sum, place, i) => sum + place * loops[i].stride, 0));
  const text = positions.map((places) => places.map((place, i) => loops[i].phrases[place]).join(", "));
  const traces = series.map(({ method, values, errors }) => ({
    name: method,
    mode: positions.length > 60 ? "lines" : "lines+markers",
    y: indexes.map((index) => values[index]),
    customdata: indexes.map((index) => errors[index]),
    text,
    line: { ...lineOf(method, 1), shape: "hvh" },
    marker: { symbol: about.methods[method].symbol },
    hovertemplate: "%{y:.4~g} ± %{customdata:.2~g}<br>%{text}<extra>%{fullData.name}</extra>",
  }));
  const stairs = loops.map(({ size }, i) => ({
    mode: "lines",
    yaxis: "y2",
    y: positions.map((places) => -i + (0.45 * places[i]) / (size - 1)),
    line: { color: "#888", width: 1, shape: "hvh" },
    hoverinfo: "skip",
  }));
  const annotations = loops.map(({ symbol, labels }, i) => ({
    text: `${symbol}: ${labels.length > 8 ? `${labels[0]} … ${labels.at(-1)}` : labels.join(", ")}`,
    xref: "paper", x: 0, xanchor: "left", yref: "y2", y: -i + 0.45, yanchor: "bottom",
    showarrow: false, borderpad: 0, font: { size: 11, color: "#555e68" },
  }));
  const stairShare = Math.min(0.55, 0.085 * loops.length);
  Plotly.react(plot, [...traces, ...stairs], {
    font: PLOT_FONT,
    margin: { l: 55, r: 5, t: 5, b: 5 },
    showlegend: false,
    hoverlabel: { namelength: -1 },
    xaxis: { visible: false },
    yaxis: { title: { text: about.measures[measure] }, domain: [stairShare + 0.02, 1], zeroline: false },
    yaxis2: { visible: false, domain: [0, stairShare + 0.001], range: [0.95 - loops.length, 1], fixedrange: true },
    shapes: referenceLines(measure),
    annotations,
  }, PLOT_CONFIG);
}

function showLoops() {
  const estimator = addEstimatorSelect(document.getElementById("loop-controls"), "loop-estimator");
  const order = nestedOrder();
  const redraws = about.topics.map(({ target, measure, title }) => {
    const plot = element("div", { className: "loop" });
    const keys = seriesFor(estimator.value, target, measure).map(({ method }) => element("span", {}, swatch(method), method));
    const legend = element("div", { className: "legend" }, ...keys);
    document.getElementById("loop-plots").append(element("h3", {}, title), legend, plot);
    return () => drawLoop(plot, measure, seriesFor(estimator.value, target, measure), order);
  });
  estimator.onchange = () => redraws.forEach((redraw) => redraw());
  estimator.onchange();
}
