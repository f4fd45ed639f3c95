// This script draws panels of any measure, for the values and methods that the reader picks.

const [alongX, alongRows, alongColumns] = ["x", "rows", "columns"].map((role) => (
  about.panels[role] && dimensions[about.panels[role]]
));

// Return what the address asks the explorer to show, with the menus that would change it.
function exploredView() {
  const menus = [];
  const ask = (key, title, choices, preferred) => {
    const value = chosen(key, choices, preferred);
    if (choices.length > 1) menus.push(menu(key, title, choices, value, "explorer"));
    return value;
  };
  const estimator = chosen("explored", about.studyEstimators, [chosenEstimator()]);
  const target = ask("target", "Target", about.targets);
  const measures = about.measures.filter(([name]) => seriesFor(estimator, target, name).length > 0);
  const drawn = about.preferred.filter((topic) => topic.target === target).map((topic) => topic.measure);
  const measure = ask("measure", "Measure", measures, drawn);
  const allSeries = seriesFor(estimator, target, measure);

  let shown = configurations.filter((index) => allSeries.some((series) => hasRun(series, index)));
  // A menu offers only the values that have results, given the menus before it.
  const narrow = (dimension, groups) => {
    const isIn = (group) => (index) => group.includes(valueIndex(index, dimension));
    const choices = [...groups.entries()]
      .filter(([, group]) => shown.some(isIn(group)))
      .map(([i, group]) => [i, group.map((index) => dimension.labels[index]).join(", ")]);
    const group = groups[ask(`at.${dimension.name}`, dimension.symbol, choices) ?? 0];
    shown = shown.filter(isIn(group));
    return group;
  };
  const fixed = about.dimensions
    .filter((each) => each.isFree && each.size > 1 && ![alongX, alongRows, alongColumns].includes(each))
    .map((dimension) => dimension.fullPhrases[narrow(dimension, dimension.labels.map((_, index) => [index]))[0]]);
  if (alongRows) narrow(alongRows, about.panels.rowGroups);
  if (alongColumns) narrow(alongColumns, about.panels.columnGroups);
  for (const dimension of [alongX, alongColumns, alongRows]) {
    shown.sort((a, b) => valueIndex(a, dimension) - valueIndex(b, dimension));
  }

  if (about.studyEstimators.length > 1) fixed.push(`study estimator ${textOf(estimator, about.studyEstimators)}`);
  if (about.failuresAre) fixed.push(`failures ${about.failuresAre}`);
  const title = [`${textOf(measure, about.measures)} for ${textOf(target, about.targets)}`, ...fixed].join(", ");
  const offered = allSeries.filter((series) => shown.some((index) => hasRun(series, index)));
  const series = offered.filter(({ method }) => !view.getAll("hide").includes(method));
  const unbounded = measure.startsWith("width") ? seriesFor(estimator, target, "unbounded") : [];
  return { estimator, target, measure, unbounded, title, shown, offered, series, menus };
}

// Return how far a point's error bar reaches down (-1) or up (1). That of a share ends at 0 and 1.
function barAt({ values, errors }, index, sign, measure) {
  const length = Number.isFinite(errors[index]) ? 1.96 * errors[index] : 0;
  const room = sign < 0 ? values[index] : 1 - values[index];
  return about.shares.includes(measure) ? Math.min(length, room) : length;
}

// Return the y range that the panels of a row share. It takes in the reference line.
function rowRange(series, indexes, measure) {
  const ends = (each) => (index) => [-1, 1].map((sign) => each.values[index] + sign * barAt(each, index, sign, measure));
  const shown = series.flatMap((each) => indexes.flatMap(ends(each))).filter(Number.isFinite);
  shown.push(...referenceLines(measure).map(({ y0 }) => y0));
  if (!shown.length) return [0, 1];
  const low = shown.reduce((a, b) => Math.min(a, b));
  const high = shown.reduce((a, b) => Math.max(a, b));
  const pad = high > low ? 0.07 * (high - low) : 0.05;
  return [low - pad, high + pad];
}

// Return the rows of panels. Each panel has a title, and traces and axes for Plotly.
function panelsOf({ measure, series, shown }) {
  const indicesOn = (dimension) => [...new Set(shown.map((index) => valueIndex(index, dimension)))].sort((a, b) => a - b);
  return indicesOn(alongRows).map((row) => {
    const inRow = shown.filter((index) => valueIndex(index, alongRows) === row);
    const range = rowRange(series, inRow, measure);
    return indicesOn(alongColumns).map((column) => {
      const inPanel = inRow.filter((index) => valueIndex(index, alongColumns) === column);
      const places = inPanel.map((index) => valueIndex(index, alongX));
      const x = places.map((place) => alongX.positions[place]);
      const isTick = (_, i) => i % Math.ceil(x.length / 12) === 0;
      const ticks = { tickvals: x.filter(isTick), ticktext: places.filter(isTick).map((place) => plotText(alongX.fullLabels[place])) };
      return {
        title: plotText([alongRows?.fullPhrases[row], alongColumns?.fullPhrases[column]].filter(Boolean).join(", "), 40),
        traces: series.map((each) => ({
          ...pointsOf(each, inPanel),
          x,
          mode: "lines+markers",
          error_y: {
            array: inPanel.map((index) => barAt(each, index, 1, measure)),
            arrayminus: inPanel.map((index) => barAt(each, index, -1, measure)),
            thickness: 0.8,
            width: 2,
          },
          line: lineStyle(each.method, 1.4),
          marker: { symbol: about.methods[each.method].symbol, size: 6 },
        })),
        xaxis: {
          ...(alongX.isToScale && alongX.fullSymbol === alongX.symbol ? {} : ticks),
          title: { text: plotText(alongX.fullSymbol, 36), standoff: 4 },
          automargin: true,
          zeroline: false,
        },
        yaxis: { ...measureAxis(measure), range: [...range] },
      };
    });
  });
}

function drawPanels(explored) {
  const rows = panelsOf(explored);
  const container = document.getElementById("panels");
  for (const old of container.children) Plotly.purge(old);
  container.style.setProperty("--columns", rows[0]?.length ?? 1);
  // All are in place before any is drawn, so that each knows its width.
  container.replaceChildren(...rows.flat().map(() => element("div", { className: "panel" })));
  rows.flat().forEach(({ title, traces, xaxis, yaxis }, i) => {
    Plotly.newPlot(container.children[i], traces, {
      ...PLOT_LAYOUT,
      title: { text: title, font: { size: 13 } },
      margin: { l: 58, r: 12, t: title.includes("<br>") ? 60 : 34, b: 42 },
      xaxis,
      yaxis,
      shapes: referenceLines(explored.measure),
    }, PLOT_CONFIG);
  });
}

// Return a method's entry in the legend, with a box that shows or hides it.
function methodBox(series, { shown, unbounded }) {
  const { method } = series;
  const others = view.getAll("hide").filter((name) => name !== method);
  const checked = !view.getAll("hide").includes(method);
  const box = element("input", { type: "checkbox", id: `show-${method}`, value: method, checked });
  box.onchange = () => choose("hide", box.checked ? others : [...others, method], "explorer");
  const { label, title } = about.methods[method];
  return element("label", { title }, box, swatch(method, true), label, failureTag(failureNote(series, shown)), unboundedTag(method, unbounded, shown));
}

// Return the share of a method's intervals that the width leaves out, in one configuration.
function unboundedShare(method, unbounded, index) {
  return unbounded.find((each) => each.method === method)?.values[index] || 0;
}

function unboundedTag(method, unbounded, shown) {
  const largest = shown.reduce((most, index) => Math.max(most, unboundedShare(method, unbounded, index)), 0);
  return failureTag(largest ? ` (up to ${Number((100 * largest).toPrecision(3))}% unbounded)` : "");
}

function showExplorer() {
  watch(() => view, () => {
    const explored = exploredView();
    replaceControls("explorer-controls", explored.menus);
    replaceControls("explorer-methods", explored.offered.map((series) => methodBox(series, explored)));
    const back = document.getElementById("back");
    back.hidden = !view.has("explored");
    back.firstChild.textContent = explored.estimator === chosenEstimator() ? "" : (
      `This figure has the claim's study estimator, ${textOf(explored.estimator, about.studyEstimators)}. The rest of the page keeps yours.`
    );
    drawPanels(explored);
    offerExports(explored);
  });
}
