// This script has what all Plotly plots share, and draws the nested-loop plots.

const PLOT_CONFIG = { responsive: true, displayModeBar: false };
const PLOT_FONT = { family: "system-ui, sans-serif", size: 12, color: "#1b1f24" };

function lineStyle(method, width) {
  const { colour, dashes } = about.methods[method];
  const dash = dashes.length ? dashes.map((length) => `${1.5 * length}px`).join(",") : "solid";
  return { color: colour, width, dash };
}

// Return a small picture of a method's line, for a legend.
function swatch(method, withMarker) {
  const { colour, dashes, glyph } = about.methods[method];
  const make = (tag, attributes) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const svg = make("svg", { width: 40, height: 16, "aria-hidden": true });
  const dashArray = dashes.length ? dashes.map((length) => 1.5 * length).join(" ") : "none";
  svg.append(make("path", { d: "M0 8H40", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashArray }));
  if (withMarker) svg.appendChild(make("text", { x: 20, y: 13, fill: colour, "text-anchor": "middle" })).append(glyph);
  return svg;
}

function referenceLines(measure) {
  const y = about.references[measure] ?? null;
  const line = { color: "#777", width: 1 };
  return y === null ? [] : [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line }];
}

// Return one method's points at the `shown` configurations, with the text that appears on hovering.
function pointsOf({ method, values, errors, failures }, shown, describe) {
  const hoverText = (index) => {
    if (!failures[index]) return describe(index);
    return `${describe(index)}<br>failed in ${outOfReplications(failures[index])}`;
  };
  return {
    name: method,
    y: shown.map((index) => values[index]),
    customdata: shown.map((index) => errors[index]),
    text: shown.map(hoverText),
    hovertemplate: "%{y:.4~g} ± %{customdata:.2~g}<br>%{text}<extra>%{fullData.name}</extra>",
  };
}

// Return the varying dimensions, outermost first, and the configurations in that order.
function nestedOrder() {
  const loops = about.nesting.map((name) => dimensions[name]);
  const compare = (a, b) => {
    for (const loop of loops) {
      const difference = valueIndex(a, loop) - valueIndex(b, loop);
      if (difference !== 0) return difference;
    }
    return 0;
  };
  const order = [...configurations].sort(compare);
  const texts = configurations.map((index) => loops.map((loop) => loop.phrases[valueIndex(index, loop)]).join(", "));
  return { loops, order, texts };
}

function drawLoop(plot, measure, series, { loops, order, texts }) {
  const traces = series.map((each) => ({
    ...pointsOf(each, order, (index) => texts[index]),
    mode: order.length > 60 ? "lines" : "lines+markers",
    line: { ...lineStyle(each.method, 1), shape: "hvh" },
    marker: { symbol: about.methods[each.method].symbol },
  }));
  const stairs = loops.map((loop, i) => ({
    mode: "lines",
    yaxis: "y2",
    y: order.map((index) => -i + (0.45 * valueIndex(index, loop)) / (loop.size - 1)),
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
  const redraws = about.drawn.map(({ target, measure, title }) => {
    const legend = element("div", { className: "legend" });
    const plot = element("div", { className: "loop" });
    document.getElementById("loop-plots").append(element("h3", {}, title), legend, plot);
    return () => {
      const series = seriesFor(estimator.value, target, measure);
      legend.replaceChildren(...series.map(({ method, failures }) => element("span", {}, swatch(method), method, failureTag(failures))));
      drawLoop(plot, measure, series, order);
    };
  });
  estimator.onchange = () => redraws.forEach((redraw) => redraw());
  estimator.onchange();
}
