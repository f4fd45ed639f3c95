// This script draws panels of any measure, for the values and methods that the reader picks.

function drawPanel(plot, title, measure, series, shown, yRange) {
  const x = dimensions[about.panels.x];
  const toScale = ["tau2", "lrr"].includes(x.name) && x.size > 1;
  const labels = shown.map((index) => x.labels[valueIndex(index, x)]);
  const traces = series.map((each) => ({
    ...pointsOf(each, shown, (index) => x.phrases[valueIndex(index, x)]),
    mode: "lines+markers",
    x: toScale ? labels.map(Number) : labels,
    line: lineStyle(each.method, 1.4),
    marker: { symbol: about.methods[each.method].symbol, size: 6 },
  }));
  Plotly.newPlot(plot, traces, {
    font: PLOT_FONT,
    title: { text: title, font: { size: 13 } },
    margin: { l: 58, r: 12, t: 34, b: 42 },
    showlegend: false,
    dragmode: false,
    hoverlabel: { namelength: -1 },
    xaxis: { title: { text: x.symbol, standoff: 4 }, type: toScale ? "linear" : "category", zeroline: false },
    yaxis: { title: { text: about.measures[measure], font: { size: 11 } }, range: yRange, zeroline: false },
    shapes: referenceLines(measure),
  }, PLOT_CONFIG);
}

// Return the y range that the panels of a row share. It takes in the reference line.
function rowRange(series, indexes, measure) {
  const shown = series.flatMap(({ values }) => indexes.map((index) => values[index])).filter(Number.isFinite);
  shown.push(...referenceLines(measure).map(({ y0 }) => y0));
  if (!shown.length) return [0, 1];
  const low = shown.reduce((a, b) => Math.min(a, b));
  const high = shown.reduce((a, b) => Math.max(a, b));
  const pad = high > low ? 0.07 * (high - low) : 0.05;
  return [low - pad, high + pad];
}

function drawPanels(series, measure, chosen, rowIndices, columnIndices) {
  const [x, rows, columns] = ["x", "rows", "columns"].map((role) => dimensions[about.panels[role]]);
  chosen.sort((a, b) => valueIndex(a, x) - valueIndex(b, x));
  const container = document.getElementById("panels");
  for (const old of container.children) Plotly.purge(old);
  container.style.setProperty("--columns", columnIndices.length);
  const plots = rowIndices.map(() => columnIndices.map(() => element("div", { className: "panel" })));
  container.replaceChildren(...plots.flat());
  rowIndices.forEach((row, i) => {
    const inRow = chosen.filter((index) => valueIndex(index, rows) === row);
    const shown = columnIndices.map((column) => inRow.filter((index) => valueIndex(index, columns) === column));
    const range = rowRange(series, shown.flat(), measure);
    columnIndices.forEach((column, j) => {
      const title = `${rows.phrases[row]}, ${columns.phrases[column]}`;
      drawPanel(plots[i][j], title, measure, series, shown[j], [...range]);
    });
  });
}

// Add a menu for the dimension of the rows or columns, if its values do not fit on one page.
// Return a function that gives the indices of the chosen values.
function addGroupSelect(controls, name, groups) {
  if (groups.length === 1) return () => groups[0];
  const { symbol, labels } = dimensions[name];
  const choices = groups.map((group, i) => [i, group.map((index) => labels[index]).join(", ")]);
  const select = addSelect(controls, `explorer-${name}`, symbol, choices);
  return () => groups[select.value];
}

function showExplorer() {
  const controls = document.getElementById("explorer-controls");
  const { x, rows, columns, rowGroups, columnGroups } = about.panels;
  const target = addSelect(controls, "explorer-target", "Target", about.targets);
  const measure = addSelect(controls, "explorer-measure", "Measure", [["coverage", ""]]);
  const estimator = addEstimatorSelect(controls, "explorer-estimator");
  // Every other dimension gets a menu, and a test of whether a configuration has the chosen value.
  const filters = about.dimensions
    .filter(({ name, size, isFree }) => isFree && ![x, rows, columns].includes(name) && (size > 1 || name === "lrr"))
    .map((dimension) => {
      const select = addSelect(controls, `explorer-${dimension.name}`, dimension.symbol, [...dimension.labels.entries()]);
      return (index) => valueIndex(index, dimension) === Number(select.value);
    });
  const rowIndices = addGroupSelect(controls, rows, rowGroups);
  const columnIndices = addGroupSelect(controls, columns, columnGroups);
  const boxes = document.getElementById("explorer-methods");
  const hidden = new Set();

  const chosenSeries = () => seriesFor(estimator.value, target.value, measure.value);
  const redraw = () => {
    const chosen = configurations.filter((index) => filters.every((matches) => matches(index)));
    const series = chosenSeries().filter(({ method }) => !hidden.has(method));
    drawPanels(series, measure.value, chosen, rowIndices(), columnIndices());
  };
  boxes.onchange = ({ target: box }) => {
    if (box.checked) hidden.delete(box.value);
    else hidden.add(box.value);
    redraw();
  };
  controls.onchange = () => {
    const exists = ([name]) => seriesFor(estimator.value, target.value, name).length > 0;
    setOptions(measure, Object.entries(about.measures).filter(exists));
    boxes.replaceChildren(...chosenSeries().map(({ method, failures }) => {
      const box = element("input", { type: "checkbox", value: method, checked: !hidden.has(method) });
      return element("label", { title: about.methods[method].name }, box, swatch(method, true), method, failureTag(failures));
    }));
    redraw();
  };
  controls.onchange();
}
