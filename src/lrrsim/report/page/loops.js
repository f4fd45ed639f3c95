// This script draws the nested-loop plots.

// A plot that zooms would catch the finger that is meant to scroll the page.
const CAN_ZOOM = !matchMedia("(any-pointer: coarse), (max-width: 700px)").matches;

// Return the varying dimensions, outermost first, the configurations in that order, and their names.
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
  const describe = (index) => loops.map((loop) => loop.phrases[valueIndex(index, loop)]).join(", ");
  // Plotly puts equal names in one place, and two words may have one label.
  const names = new Set();
  for (const index of order) {
    let name = plotText(describe(index) || "The only configuration", 50);
    while (names.has(name)) name += " ";
    names.add(name);
  }
  return { loops, order, names: [...names] };
}

function drawLoop(plot, measure, series, { loops, order, names }) {
  const traces = series.map((each) => ({
    ...pointsOf(each, order),
    x: names,
    mode: order.length > 60 ? "lines" : "lines+markers",
    line: { ...lineStyle(each.method, 1), shape: "hvh" },
    marker: { symbol: about.methods[each.method].symbol },
  }));
  const stairs = loops.map((loop, i) => ({
    mode: "lines",
    yaxis: "y2",
    x: names,
    y: order.map((index) => -i + (0.45 * valueIndex(index, loop)) / (loop.size - 1)),
    line: { color: "#888", width: 1, shape: "hvh" },
    hoverinfo: "skip",
  }));
  const annotations = loops.map(({ symbol, labels }, i) => ({
    text: plotText(`${symbol}: ${labels.length > 8 ? `${labels[0]} … ${labels.at(-1)}` : labels.join(", ")}`),
    xref: "paper", x: 0, xanchor: "left", yref: "y2", y: -i + 0.45, yanchor: "bottom",
    showarrow: false, borderpad: 0, font: { size: 11, color: "#555e68" },
  }));
  const stairShare = Math.min(0.55, 0.085 * loops.length);
  Plotly.react(plot, [...traces, ...stairs], {
    ...PLOT_LAYOUT,
    dragmode: CAN_ZOOM && "zoom",
    margin: { l: 55, r: 5, t: 5, b: 5 },
    xaxis: { visible: false, type: "category" },
    yaxis: { ...measureAxis(measure), domain: [stairShare + 0.02, 1] },
    yaxis2: { visible: false, domain: [0, stairShare + 0.001], range: [0.95 - loops.length, 1], fixedrange: true },
    shapes: referenceLines(measure),
    annotations,
  }, PLOT_CONFIG);
}

function showLoops() {
  const order = nestedOrder();
  for (const { target, measure, title } of about.drawn) {
    const legend = element("div", { className: "legend" });
    const plot = element("div", { className: "loop" });
    document.getElementById("loop-plots").append(element("div", { className: "topic" }, element("h3", {}, title), legend, plot));
    watch(chosenEstimator, () => {
      const series = seriesFor(chosenEstimator(), target, measure);
      legend.replaceChildren(...series.map((each) => (
        element("span", {}, swatch(each.method), about.methods[each.method].label, failureTag(failureNote(each, configurations)))
      )));
      drawLoop(plot, measure, series, order);
    });
  }
}
