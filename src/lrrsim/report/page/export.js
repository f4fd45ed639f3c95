// This script shows the explorer's view as a table, and hands over that table and the figure.

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

// Return the rows of the view's table as lists of texts, beginning with its headings.
function tableOf({ estimator, target, measure, unbounded, series, shown }) {
  const keys = about.dimensions.filter(({ size }) => size > 1);
  const numbers = [textOf(measure, about.measures), "Monte Carlo error", "Failures", "Replications"];
  // A table that is taken out of the page must still say what it is about.
  const subject = [["Target", textOf(target, about.targets)]];
  if (about.hasStudyEstimator) subject.push(["Study estimator", textOf(estimator, about.studyEstimators)]);
  if (about.failuresAre) subject.push(["Treatment of failures", about.failuresAre]);
  if (unbounded.length) numbers.push(textOf("unbounded", about.measures));
  const rows = shown.flatMap((index) => series.filter((each) => hasRun(each, index)).map((each) => [
    ...subject.map(([, text]) => text),
    ...keys.map((key) => key.labels[valueIndex(index, key)]),
    about.methods[each.method].label,
    valueText(each.values[index]),
    errorText(each.errors[index]),
    String(each.failures[index]),
    String(each.replications[index]),
    ...(unbounded.length ? [valueText(unboundedShare(each.method, unbounded, index))] : []),
  ]));
  return [[...subject.map(([heading]) => heading), ...keys.map(({ symbol }) => symbol), "Method", ...numbers], ...rows];
}

function tableElement(title, [headings, ...rows]) {
  return element("table", { className: "numbers" },
    element("caption", {}, title),
    element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)))),
    element("tbody", {}, ...rows.map((row) => element("tr", {}, ...row.map((text) => element("td", {}, text))))),
  );
}

// Return a table as text for a spreadsheet, which must not take a label for a formula.
function delimited(rows, separator) {
  const field = (text) => {
    if (NUMBER.test(text)) return text;
    const asText = /^[=+\-@\t\r]/.test(text) ? `'${text}` : text;
    return /[",\t\r\n]/.test(asText) ? `"${asText.replaceAll('"', '""')}"` : asText;
  };
  return rows.map((row) => `${row.map(field).join(separator)}\n`).join("");
}

async function copyTable(rows) {
  const status = document.getElementById("export-status");
  try {
    await navigator.clipboard.writeText(delimited(rows, "\t"));
    status.textContent = "Copied.";
  } catch {
    getSelection().selectAllChildren(document.getElementById("explorer-table"));
    status.textContent = "This browser keeps the clipboard from the page. The table is selected, for you to copy.";
  }
}

// Return all the panels as one figure for Plotly, with a title and a legend.
function wholeFigure(explored) {
  const rows = panelsOf(explored);
  const figure = { data: [], width: 340 * rows[0].length + 300, height: 280 * rows.length + 110 };
  let note = `. Bars are ±1.96 Monte Carlo errors${about.commonDraws ? ", and neighbours err together" : ""}`;
  if (explored.unbounded.length) note += `. It leaves out the unbounded intervals of ${explored.unbounded.map(({ method }) => about.methods[method].label).join(", ")}`;
  figure.layout = {
    font: PLOT_LAYOUT.font,
    title: { text: plotText(explored.title + note, figure.width / 9), font: { size: 14 } },
    margin: { t: 90 },
    showlegend: true,
    grid: { rows: rows.length, columns: rows[0].length, pattern: "independent", xgap: 0.25, ygap: 0.4 },
    annotations: [],
    shapes: [],
  };
  rows.flat().forEach(({ title, traces, xaxis, yaxis }, panel) => {
    const number = panel === 0 ? "" : panel + 1; // Plotly's axes are x, x2, x3 and so on
    const [x, y] = [`x${number}`, `y${number}`];
    traces.forEach((trace, i) => {
      const name = trace.name + failureNote(explored.series[i], explored.shown).replace(" ", "<br>");
      figure.data.push({ ...trace, name, xaxis: x, yaxis: y, showlegend: panel === 0 });
    });
    figure.layout[`xaxis${number}`] = xaxis;
    figure.layout[`yaxis${number}`] = yaxis;
    figure.layout.shapes.push(...referenceLines(explored.measure).map((line) => ({ ...line, xref: `${x} domain`, yref: y })));
    figure.layout.annotations.push({
      text: title || " ", xref: `${x} domain`, yref: `${y} domain`, x: 0.5, y: 1, yanchor: "bottom", showarrow: false,
    });
  });
  return figure;
}

function offerExports(explored) {
  const rows = tableOf(explored);
  const download = (href, format) => {
    const name = explored.title.replace(/[^\p{L}\p{N}.=-]+/gu, "_");
    element("a", { href, download: `${name}.${format}` }).click();
  };
  document.getElementById("explorer-table").replaceChildren(tableElement(explored.title, rows));
  document.getElementById("export-status").textContent = "";
  document.getElementById("copy-table").onclick = () => copyTable(rows);
  document.getElementById("download-csv").onclick = () => {
    // Without the byte order mark, Excel would not read the file as UTF-8.
    download(URL.createObjectURL(new Blob(["\ufeff", delimited(rows, ",")], { type: "text/csv" })), "csv");
  };
  for (const [format, scale] of [["svg", 1], ["png", 3]]) {
    document.getElementById(`download-${format}`).onclick = async () => {
      const { data, layout, width, height } = wholeFigure(explored);
      download(await Plotly.toImage({ data, layout }, { format, width, height, scale }), format);
    };
  }
}
