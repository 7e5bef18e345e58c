const charts = [...document.querySelectorAll(".chart")];
// Naming the buttons leaves out any that would send a chart to a server.
const config = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

function fit() {
  for (const chart of charts) {
    if (chart.layout.width !== chart.clientWidth) Plotly.relayout(chart, { width: chart.clientWidth });
  }
}

Promise.all(
  charts.map((chart) => {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    return Plotly.newPlot(chart, data, { ...layout, width: chart.clientWidth }, config);
  }),
).then(() => {
  fit();
  addEventListener("resize", fit);
  matchMedia("print").addEventListener("change", fit);
  document.body.dataset.drawn = "true";
});
