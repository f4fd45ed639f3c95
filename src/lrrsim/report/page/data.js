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
const [valueIndices, values, errors, failures, replications] = await Promise.all(
  [packed.places, packed.values, packed.errors, packed.failures, packed.replications].map(unpackArray),
);

const dimensions = Object.create(null); // a user's condition may be called `constructor`
about.dimensions.forEach((dimension, column) => {
  dimensions[dimension.name] = Object.assign(dimension, { size: dimension.labels.length, column });
});
// A configuration is known by its index.
const configurations = [...Array(valueIndices.length / about.dimensions.length).keys()];

// Return where a configuration lies on a dimension's axis. Without a dimension, all lie at 0.
function valueIndex(configuration, dimension) {
  if (!dimension) return 0;
  return valueIndices[configuration * about.dimensions.length + dimension.column];
}

// Return each method's numbers for one measure, as arrays by configuration.
function seriesFor(estimator, target, measure) {
  const found = [];
  about.series.forEach((series, row) => {
    if (series.study_estimator === estimator && series.target === target && series.measure === measure) {
      const rowOf = (array) => array.subarray(row * configurations.length, (row + 1) * configurations.length);
      found.push({
        method: series.method, values: rowOf(values), errors: rowOf(errors), failures: rowOf(failures), replications: rowOf(replications),
      });
    }
  });
  return found;
}

function hasRun(series, configuration) {
  return series.replications[configuration] > 0;
}

// Return the text that a list of [value, text] pairs has for a value.
function textOf(value, pairs) {
  return pairs.find(([each]) => each === value)[1];
}

// The numbers were rounded to just these digits before they were packed.
function valueText(value) {
  return Number.isFinite(value) ? String(Number(value.toPrecision(about.valueDigits))) : "";
}

function errorText(error) {
  if (!Number.isFinite(error)) return "";
  const text = error.toPrecision(about.errorDigits);
  return text.includes("e+") ? String(Number(text)) : text;
}

function failuresAt({ failures, replications }, index) {
  return `${failures[index].toLocaleString("en")} of ${replications[index].toLocaleString("en")}`;
}

// Return the words that stand beside a method's name if it has failed in the `shown` configurations.
function failureNote(series, shown) {
  const share = (index) => series.failures[index] / series.replications[index] || 0;
  const worst = shown.reduce((a, b) => (share(b) > share(a) ? b : a), shown[0]);
  return share(worst) ? ` (failed in up to ${failuresAt(series, worst)})` : "";
}

function failureTag(text) {
  return element("span", { className: "failed" }, text);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
