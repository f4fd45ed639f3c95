// Unpacks the summary, and makes elements. Text only ever enters the page as text nodes.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

const packed = JSON.parse(document.getElementById("packed-data").textContent);
const about = await (await unpack(packed.about)).json();
const [places, values, errors, failures] = await Promise.all(
  ["places", "values", "errors", "failures"].map(async (name) => new Float32Array(await (await unpack(packed[name])).arrayBuffer())),
);

const dimensions = {};
about.dimensions.forEach((dimension, column) => {
  dimensions[dimension.name] = Object.assign(dimension, { size: dimension.labels.length, column });
});
const configurations = [...Array(places.length / about.dimensions.length).keys()];
const placeOf = (configuration, dimension) => places[configuration * about.dimensions.length + dimension.column];

function seriesFor(estimator, target, measure) {
  return about.series.flatMap((series, row) => {
    const wanted = series.study_estimator === estimator && series.target === target && series.measure === measure;
    const part = (array) => array.subarray(row * configurations.length, (row + 1) * configurations.length);
    return wanted ? [{ method: series.method, values: part(values), errors: part(errors), failures: part(failures) }] : [];
  });
}

function failureText(count) {
  return `failed in ${count.toLocaleString("en")} of ${about.replications.toLocaleString("en")}`;
}

// Stands beside a method's name wherever it has failed.
function failureTag(counts) {
  const most = counts.reduce((a, b) => Math.max(a, b), 0);
  return most ? element("span", { className: "failed" }, ` (${failureText(most).replace(" in ", " in up to ")})`) : "";
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// `choices` are [value, text] pairs. The current value stays if it is still on offer.
function offer(select, choices) {
  const before = select.value;
  select.replaceChildren(...choices.map(([value, text]) => element("option", { value }, text)));
  if (choices.some(([value]) => String(value) === before)) select.value = before;
}

function addSelect(container, id, title, choices) {
  const select = element("select", { id });
  offer(select, choices);
  container.append(element("label", {}, title, select));
  return select;
}

// The page opens with the estimator that is advised, as far as the campaign has it.
function addEstimatorSelect(container, id) {
  const select = addSelect(container, id, "Study estimator", about.studyEstimators.map((name) => [name, name]));
  const has = (name) => about.studyEstimators.includes(name);
  select.value = ["typical_cv", ...about.studyEstimators.filter((name) => name !== "usual"), "usual"].find(has);
  return select;
}
