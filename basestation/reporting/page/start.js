// Builds the parts of the page that there is data for.

const fieldMap = new FieldMap();
const replay = report.replay && new Replay(fieldMap);
if (report.columns.count) new CoverageGrid();
drawBatteries();
if (report.arrival) drawArrival();

async function startReadings() {
  const channels = readings.count ? await Promise.all(readings.channels.map(Channel.unpacked)) : [];
  const withValues = channels.filter((channel) => channel.hasValues);
  channels.forEach((channel) => new ChannelChart(channel));
  if (withValues.length) {
    startChartBar(withValues);
    drawLatest(withValues);
    new Colouring(fieldMap, withValues, (channel) => replay?.setHidden(Boolean(channel)));
  }
  return withValues;
}

startReadings()
  .catch((error) => {
    byId("channels").append(html("p", { class: "card" }, `This browser cannot show the readings (${error.message}).`));
    console.error(error);
    return [];
  })
  .then((channels) => {
    startDetails(channels);
    document.body.removeAttribute("aria-busy");
  });
