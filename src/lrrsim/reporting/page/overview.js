// This script shows the headlines, and the maps of where each method is safe.

const RATINGS = ["safe", "misses, within Monte Carlo error", "unsafe", "fails too often"];

function cellText(value, measure) {
  if (value === null) return "none";
  if (measure === "coverage") return (100 * value).toFixed(1);
  const size = Math.abs(value);
  const digits = size < 1 ? size.toFixed(3).replace(/^0/, "") : size.toPrecision(3);
  return (value < 0 ? "−" : "") + digits;
}

function mapTable([method, worst, mcse, ratings, failed], measure) {
  const heads = dimensions.k.labels.map((k) => element("th", { scope: "col" }, k));
  const rows = dimensions[about.mapRows].labels.map((n, row) => {
    const cells = worst[row].map((value, column) => {
      const rating = ratings[row][column];
      if (rating < 0) return element("td", { title: "not run" });
      const count = failed[row][column];
      let title = `${RATINGS[rating]}: ${value} ± ${mcse[row][column]}`;
      let text = cellText(value, measure);
      if (count) {
        title += `; failed in ${outOfReplications(count)}`;
        text += "†";
      }
      return element("td", { className: `rating-${rating}`, title }, text);
    });
    return element("tr", {}, element("th", { scope: "row" }, n), ...cells);
  });
  const caption = element("caption", { title: about.methods[method].name }, method, failureTag(failed.flat()));
  const head = element("tr", {}, element("th", {}, `${dimensions[about.mapRows].symbol} \\ K`), ...heads);
  return element("div", { className: "scrolls" }, element("table", { className: "map" }, caption, head, ...rows));
}

function showOverview() {
  const controls = document.getElementById("answer-controls");
  const estimator = addEstimatorSelect(controls, "answer-estimator");
  const designs = about.scenarios.map((text, index) => [index, text]);
  const design = designs.length > 1 ? addSelect(controls, "answer-design", "Design", designs) : null;

  controls.onchange = () => {
    const scenario = design ? design.value : 0;
    const topics = about.topics.map((topic, i) => ({ ...topic, ...about.maps[estimator.value][i][scenario] }));
    document.getElementById("headlines").replaceChildren(
      ...topics.flatMap(({ title, headline }) => [element("dt", {}, title), element("dd", {}, headline)]),
    );
    document.getElementById("maps").replaceChildren(
      ...topics.map(({ title, measure, methods }) => element("div", { className: "topic" },
        element("h3", {}, `${title}: the ${measure === "coverage" ? "lowest, in per cent" : "largest"}`),
        element("div", { className: "map-row" }, ...methods.map((map) => mapTable(map, measure))),
      )),
    );
  };
  controls.onchange();
}
