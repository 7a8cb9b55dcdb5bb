// Times in the site's own zone. Its offsets come with the data, so the page reads the same wherever it is opened.

const zoneAt = (seconds) => report.zone.findLast(([since]) => since <= seconds) ?? report.zone[0];
const toLocal = (seconds) => seconds + zoneAt(seconds)[1];
const fromLocal = (local) => local - zoneAt(local - zoneAt(local)[1])[1];

const isoOf = (seconds) => new Date(seconds * 1000).toISOString();
const localTime = (seconds, length = 16) => isoOf(toLocal(seconds)).slice(0, length).replace("T", " ");
const timeOf = (iso) => localTime(Date.parse(iso) / 1000);

function isoWithOffset(seconds) {
  const [, offset] = zoneAt(seconds);
  const suffix = offset ? `${offset < 0 ? "-" : "+"}${isoOf(Math.abs(offset)).slice(11, 16)}` : "Z";
  return isoOf(seconds + offset).slice(0, 19) + suffix;
}

// A moment if `length` is 0, and otherwise a span.
function timesInWords(start, length) {
  const inDays = length > 0 && [start, start + length].every((time) => toLocal(time) % DAY === 0);
  const at = (time) => localTime(time, inDays ? 10 : start % 60 || length % 60 ? 19 : 16);
  if (!length || (inDays && length === DAY)) return at(start);
  const [from, to] = [at(start), at(start + length)];
  return `${from} to ${!inDays && from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to}`;
}

function columnTimes(column) {
  const { start, width, period } = report.columns;
  return timesInWords(start + column * width, width === period ? 0 : width);
}
