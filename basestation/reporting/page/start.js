// Builds the parts of the page that there is data for.

const fieldMap = new FieldMap();
startDetails();
if (report.replay) new Replay(fieldMap);
if (report.columns.count) {
  report.channels.forEach((channel) => new ChannelChart(channel));
  new CoverageGrid();
}
drawBatteries();
if (report.arrival) drawArrival();
