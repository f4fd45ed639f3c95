// This script shows the verdicts, and the maps of where each method is safe.

const RATINGS = ["safe", "undecided", "unsafe", "excluded for its failures"];

function cellText(value, measure) {
  if (value === null) return "none";
  if (measure === "coverage") return (100 * value).toFixed(1);
  const size = Math.abs(value);
  const digits = size < 1 ? size.toFixed(3).replace(/^0/, "") : size.toPrecision(3);
  return (value < 0 ? "−" : "") + digits;
}

function mapTable([method, worst, mcse, ratings, failed], measure) {
  const [down, across] = [dimensions[about.mapRows], about.mapColumns && dimensions[about.mapColumns]];
  const heads = (across?.fullLabels ?? [""]).map((label) => element("th", { scope: "col" }, label));
  const rows = down.fullLabels.map((label, row) => {
    const cells = worst[row].map((value, column) => {
      const rating = ratings[row][column];
      if (rating < 0) return element("td", { title: "not run" });
      const count = failed[row][column];
      let title = `${RATINGS[rating]}: ${valueText(value)} ± ${errorText(mcse[row][column])}`;
      let text = cellText(value, measure);
      if (count) {
        title += `; up to ${count.toLocaleString("en")} replicates failed`;
        text += "†";
      }
      return element("td", { className: `rating-${rating}`, title }, text);
    });
    return element("tr", {}, element("th", { scope: "row" }, label), ...cells);
  });
  const { label, title } = about.methods[method];
  const caption = element("caption", { title }, label, failureTag(failed.flat().some(Boolean) ? " († failed on some replicates)" : ""));
  const corner = element("th", {}, across ? `${down.fullSymbol} \\ ${across.fullSymbol}` : down.fullSymbol);
  const head = element("tr", {}, corner, ...heads);
  return element("div", { className: "scrolls" }, element("table", { className: "map" }, caption, head, ...rows));
}

function verdictList({ title, verdicts, dependence }) {
  const entries = Object.entries(verdicts).flatMap(([rating, text]) => [element("dt", {}, rating), element("dd", {}, text)]);
  return element("div", { className: "topic" },
    element("h3", {}, title),
    element("dl", {}, ...entries),
    element("p", { className: "small" }, dependence),
  );
}

function showOverview() {
  const designs = [...about.scenarios.entries()];
  watch(() => [chosenEstimator(), chosen("design", designs)], () => {
    const design = chosen("design", designs);
    if (designs.length > 1) replaceControls("safety-controls", [menu("design", "Design", designs, design, "safety")]);
    const topics = about.topics.map((topic, i) => ({ ...topic, ...about.maps[chosenEstimator()][i][design] }));
    document.getElementById("verdicts").replaceChildren(...topics.map(verdictList));
    document.getElementById("maps").replaceChildren(
      ...topics.map(({ title, measure, methods }) => element("div", { className: "topic" },
        element("h3", {}, `${title}: the ${measure === "coverage" ? "lowest, in per cent" : "largest"}`),
        element("div", { className: "map-row" }, ...methods.map((map) => mapTable(map, measure))),
      )),
    );
  });
}
