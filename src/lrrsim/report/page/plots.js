// This script has what all Plotly plots share.

const PLOT_CONFIG = { responsive: true, displayModeBar: false };
const PLOT_LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#1b1f24" },
  showlegend: false,
  dragmode: false,
  hovermode: "x unified", // or one of several markers in the same place would hide the others
  hoverlabel: { namelength: -1, font: { size: 11 } },
};
const PRINTED_WIDTH = 680; // pixels, as in the style sheet

// Return a text that Plotly shows as it is, though it reads tags, in lines of about that length.
function plotText(text, longestLine = Infinity) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && lines.at(-1).length + word.length < longestLine) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines.map((line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;")).join("<br>");
}

function measureAxis(measure) {
  const title = { text: plotText(textOf(measure, about.measures), 28), font: { size: 11 }, standoff: 6 };
  return { title, automargin: true, zeroline: false };
}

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
  return y === null ? [] : [{ type: "line", xref: "x domain", x0: 0, x1: 1, y0: y, y1: y, line }];
}

// Return one method's points at the `shown` configurations, with the text that appears on hovering.
function pointsOf(series, shown) {
  const { method, values, errors, failures } = series;
  const hoverText = (index) => {
    const failed = failures[index] > 0 ? `, failed in ${failuresAt(series, index)}` : "";
    return `${valueText(values[index])} ± ${errorText(errors[index]) || "?"}${failed}`;
  };
  return {
    name: plotText(about.methods[method].label),
    y: shown.map((index) => values[index]),
    text: shown.map(hoverText),
    hovertemplate: "%{fullData.name}: %{text}<extra></extra>",
  };
}

// Plotly resizes its plots only after a delay, which is too late for the printer.
addEventListener("beforeprint", () => {
  const columns = document.getElementById("panels").style.getPropertyValue("--columns");
  for (const plot of document.querySelectorAll(".loop")) Plotly.relayout(plot, { width: PRINTED_WIDTH });
  for (const plot of document.querySelectorAll(".panel")) Plotly.relayout(plot, { width: PRINTED_WIDTH / columns });
});
addEventListener("afterprint", () => {
  for (const plot of document.querySelectorAll(".loop, .panel")) Plotly.relayout(plot, { width: null, autosize: true });
});
