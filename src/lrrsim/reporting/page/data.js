// This script unpacks the summary, and makes elements. Text only ever enters the page as text nodes.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function unpackArray(text) {
  const response = await unpack(text);
  return new Float32Array(await response.arrayBuffer());
}

const packed = JSON.parse(document.getElementById("packed-data").textContent);
const about = await (await unpack(packed.about)).json();
const [valueIndices, values, errors, failures] = await Promise.all(
  [packed.places, packed.values, packed.errors, packed.failures].map(unpackArray),
);

const dimensions = {};
about.dimensions.forEach((dimension, column) => {
  dimensions[dimension.name] = Object.assign(dimension, { size: dimension.labels.length, column });
});
// A configuration is known by its index.
const configurations = [...Array(valueIndices.length / about.dimensions.length).keys()];

// Return where a configuration lies on a dimension's axis.
function valueIndex(configuration, dimension) {
  return valueIndices[configuration * about.dimensions.length + dimension.column];
}

// Return each method's numbers for one measure, as arrays by configuration.
function seriesFor(estimator, target, measure) {
  const found = [];
  about.series.forEach((series, row) => {
    if (series.study_estimator === estimator && series.target === target && series.measure === measure) {
      const rowOf = (array) => array.subarray(row * configurations.length, (row + 1) * configurations.length);
      found.push({ method: series.method, values: rowOf(values), errors: rowOf(errors), failures: rowOf(failures) });
    }
  });
  return found;
}

function outOfReplications(count) {
  return `${count.toLocaleString("en")} of ${about.replications.toLocaleString("en")}`;
}

// Return the note that stands beside a method's name if it has ever failed.
function failureTag(counts) {
  const most = counts.reduce((a, b) => Math.max(a, b), 0);
  if (!most) return "";
  return element("span", { className: "failed" }, ` (failed in up to ${outOfReplications(most)})`);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Fill a menu from [value, text] pairs. The current value stays selected if it is among them.
function setOptions(select, choices) {
  const before = select.value;
  select.replaceChildren(...choices.map(([value, text]) => element("option", { value }, text)));
  if (choices.some(([value]) => String(value) === before)) select.value = before;
}

function addSelect(container, id, title, choices) {
  const select = element("select", { id });
  setOptions(select, choices);
  container.append(element("label", {}, title, select));
  return select;
}

// The page opens with the estimator that is advised, as far as the campaign has it.
function addEstimatorSelect(container, id) {
  const select = addSelect(container, id, "Study estimator", about.studyEstimators.map((name) => [name, name]));
  const bestFirst = ["typical_cv", ...about.studyEstimators.filter((name) => name !== "usual"), "usual"];
  select.value = bestFirst.find((name) => about.studyEstimators.includes(name));
  return select;
}
