const charts = [...document.querySelectorAll(".chart")];
// Naming the buttons leaves out any that would send a chart to a server.
const config = { displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

// Drawing afresh, rather than resizing, keeps a map from zooming out a little more at each change of width.
function draw(chart) {
  const width = chart.clientWidth;
  if (width < 100 || width === chart.layout?.width) return;
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  chart.style.height = `${layout.height}px`;
  return Plotly.newPlot(chart, data, { ...layout, width }, config);
}

const drawAll = () => Promise.all(charts.map(draw));

addEventListener("resize", drawAll);
matchMedia("print").addEventListener("change", drawAll);
// The second pass allows for the scroll bar that the first may have brought in.
drawAll().then(drawAll).then(() => (document.body.dataset.drawn = "true"));
