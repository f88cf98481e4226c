// Heat maps. Chart.js lays out the axes and draws the points; a plugin paints cells and colour bar.
'use strict';

// Samples of viridis (van der Walt and Smith, CC0), and a ramp pale enough to carry points.
const SEQUENTIAL = [[68, 1, 84], [72, 40, 120], [62, 73, 137], [49, 104, 142], [38, 130, 142],
                    [31, 158, 137], [53, 183, 121], [110, 206, 88], [181, 222, 43], [253, 231, 37]];
const DIVERGING = [[104, 170, 214], [247, 247, 247], [240, 160, 96]];
const COLOUR_BAR_SPACE = 112;

function rampColour(ramp, share) {
  const position = Math.max(0, Math.min(1, share)) * (ramp.length - 1);
  const index = Math.min(Math.floor(position), ramp.length - 2);
  return ramp[index].map((from, i) => Math.round(from + (ramp[index + 1][i] - from) * (position - index)));
}

// The colour bar's ends, and where a value lies between them.
function colourScale(figure) {
  const axis = figure.colour;
  let [low, high] = extent(axis, figure.values);
  if (figure.diverging && !axis.log) {
    high = Math.max(-low, high);
    low = -high;
  }
  if (drawable(axis, axis.min)) low = axis.min;
  if (drawable(axis, axis.max)) high = axis.max;
  if (low >= high) [low, high] = [low - (Math.abs(low) || 1) / 10, low + (Math.abs(low) || 1) / 10];
  const warp = axis.log ? Math.log : value => value;
  return {
    low,
    high,
    ramp: figure.diverging ? DIVERGING : SEQUENTIAL,
    share: value => (warp(value) - warp(low)) / (warp(high) - warp(low)),
    text: axisText(axis, [low, high]),
  };
}

function paintCells({ctx, chartArea: area}, figure, colours) {
  // Edges on whole pixels leave no seams between cells.
  const edgeX = col => Math.round(area.left + area.width * col / figure.cols);
  const edgeY = row => Math.round(area.bottom - area.height * row / figure.rows);
  const labels = figure.values.map(
      value => figure.showValues && drawable(figure.colour, value) ? colours.text.tick(value, 3) : '');
  const labelsFit = area.height / figure.rows >= 13 &&
      labels.every(label => ctx.measureText(label).width + 3 <= area.width / figure.cols);
  ctx.textAlign = 'center';
  figure.values.forEach((value, i) => {
    if (!drawable(figure.colour, value)) return;
    const [row, col] = [Math.floor(i / figure.cols), i % figure.cols];
    const [left, right, top, bottom] = [edgeX(col), edgeX(col + 1), edgeY(row + 1), edgeY(row)];
    const [red, green, blue] = rampColour(colours.ramp, colours.share(value));
    ctx.fillStyle = `rgb(${red},${green},${blue})`;
    ctx.fillRect(left, top, right - left, bottom - top);
    ctx.fillStyle = 0.3 * red + 0.59 * green + 0.11 * blue > 135 ? INK : '#fff';
    if (labelsFit) ctx.fillText(labels[i], (left + right) / 2, (top + bottom) / 2);
  });
}

function paintColourBar({ctx, chartArea: area, width}, figure, colours) {
  const left = area.right + 14;
  const gradient = ctx.createLinearGradient(0, area.bottom, 0, area.top);
  colours.ramp.forEach((rgb, i) => gradient.addColorStop(i / (colours.ramp.length - 1), `rgb(${rgb})`));
  ctx.fillStyle = gradient;
  ctx.fillRect(left, area.top, 14, area.height);

  ctx.fillStyle = Chart.defaults.color;
  ctx.textAlign = 'left';
  let widest = 0;
  for (const tick of roundTicks(colours.low, colours.high, figure.colour.log)) {
    const y = area.bottom - area.height * colours.share(tick);
    ctx.fillRect(left + 14, y - 0.5, 4, 1);
    ctx.fillText(colours.text.tick(tick), left + 21, y);
    widest = Math.max(widest, ctx.measureText(colours.text.tick(tick)).width);
  }
  ctx.translate(Math.min(left + 38 + widest, width - 8), (area.top + area.bottom) / 2);
  ctx.rotate(-Math.PI / 2);
  Object.assign(ctx, {textAlign: 'center', fillStyle: INK, font: `13px ${Chart.defaults.font.family}`});
  ctx.fillText(colours.text.title, 0, 0, area.height);
}

function cellScale(axis, cells) {
  const numbered = !axis.categories.length && (axis.min === null || axis.max === null);
  const categories = numbered ? Array.from({length: cells}, (_, i) => `${i}`) : axis.categories;
  const scale = scaleOptions({...axis, categories}, []);
  scale.grid.drawOnChartArea = false;
  if (numbered) scale.ticks.maxRotation = 0;
  return scale;
}

// Shows the value under the pointer as the canvas's tooltip.
function describeCell(figure, {x, y}, {canvas, chartArea: area}) {
  const col = Math.floor((x - area.left) / area.width * figure.cols);
  const row = Math.floor((area.bottom - y) / area.height * figure.rows);
  canvas.title = formatValue(figure.colour, figure.values[row * figure.cols + col]);
}

function heatMapConfig(figure) {
  const colours = colourScale(figure);
  const datasets = figure.points.map((series, i) => ({
    label: series.name,
    data: seriesPoints(figure, series),
    backgroundColor: paletteColour(series.colour ?? i),
    borderColor: '#fff',
    pointStyle: ['circle', 'rectRot', 'triangle', 'rect'][i % 4],
    pointRadius: i % 4 === 0 ? 4 : 5,
  }));
  const paint = chart => {
    chart.ctx.save();
    Object.assign(chart.ctx, {textBaseline: 'middle', font: `12px ${Chart.defaults.font.family}`});
    paintCells(chart, figure, colours);
    paintColourBar(chart, figure, colours);
    chart.ctx.restore();
  };
  return {
    type: 'scatter',
    data: {datasets},
    options: {
      layout: {padding: {right: COLOUR_BAR_SPACE, top: 8}},
      scales: {x: cellScale(figure.x, figure.cols), y: cellScale(figure.y, figure.rows)},
      plugins: pointPlugins(figure, datasets),
      onHover: (event, _, chart) => describeCell(figure, event, chart),
    },
    plugins: [{id: 'cells', beforeDatasetsDraw: paint}],
  };
}
