// Charts and breakdowns, and the loop that draws every figure of the page.
'use strict';

const hasWhiskers = series => series.style === 'points' || series.style === 'bars';

function seriesDataset(figure, series, colour) {
  const data = seriesPoints(figure, series);
  const common = {label: series.name, data, borderColor: colour, backgroundColor: colour};
  const line = {...common, showLine: true, borderWidth: 2, pointStyle: 'line', order: 1,
                pointRadius: data.length === 1 ? 6 : 0, pointHitRadius: 6};
  const dense = data.length > 300;
  switch (series.style) {
    case 'bars': {
      const touching = !figure.x.categories.length && data.length > 12;  // A histogram.
      return {...common, type: 'bar', backgroundColor: `${colour}cc`, pointStyle: 'rect', order: 3,
              whiskers: true, categoryPercentage: touching ? 1 : 0.75, barPercentage: 0.92};
    }
    case 'points':
      return {...common, backgroundColor: colour + (dense ? '77' : 'dd'), borderWidth: 0, order: 2,
              whiskers: true, pointStyle: 'circle', pointRadius: dense ? 1.8 : 3.5};
    case 'linePoints':
      return {...line, pointStyle: 'circle', pointRadius: 3};
    case 'dashed':
      return {...line, borderDash: [6, 4], order: 0};
    case 'thin':
      return {...line, borderColor: `${colour}55`, borderWidth: 1, unlisted: true, order: 4};
    default:
      return line;
  }
}

// Two invisible lines, the second filled down to the first.
function bandDatasets(figure, series, colour) {
  if (!series.low.length || hasWhiskers(series)) return [];
  const edge = {label: '', isBand: true, showLine: true, borderWidth: 0, pointRadius: 0,
                pointHoverRadius: 0, backgroundColor: `${colour}2e`, order: 5};
  return [{...edge, data: seriesPoints(figure, series, series.low)},
          {...edge, data: seriesPoints(figure, series, series.high), fill: '-1'}];
}

function strokeLine(ctx, x0, y0, x1, y1) {
  ctx.beginPath();
  ctx.moveTo(x0, y0);
  ctx.lineTo(x1, y1);
  ctx.stroke();
}

function paintWhiskers(chart) {
  const {ctx, scales} = chart;
  chart.data.datasets.forEach((dataset, index) => {
    if (!dataset.whiskers || !chart.isDatasetVisible(index)) return;
    ctx.strokeStyle = dataset.type === 'bar' ? INK : dataset.borderColor;
    dataset.data.forEach(({low, high}, i) => {
      if (!Number.isFinite(low) || !Number.isFinite(high)) return;
      const x = chart.getDatasetMeta(index).data[i].x;
      const ends = [low, high].map(value => scales.y.getPixelForValue(Math.max(value, scales.y.min)));
      strokeLine(ctx, x, ends[0], x, ends[1]);
      for (const y of ends) strokeLine(ctx, x - 3, y, x + 3, y);
    });
  });
}

// Writes text beside a point, inside the plot and clear of the labels in `taken`.
function paintLabel({ctx, chartArea: area}, text, x, y, taken) {
  const width = ctx.measureText(text).width + 6;
  const left = Math.max(area.left, x + 7 + width <= area.right ? x + 7 : x - 7 - width);
  const free = top => top >= area.top && top + 16 <= area.bottom && !taken.some(
      box => Math.abs(box.top - top) < 16 && left < box.left + box.width && box.left < left + width);
  const top = [-19, 3, -36, 20, -53, 37].map(shift => y + shift).find(free) ?? y - 19;
  taken.push({left, top, width});
  ctx.fillStyle = '#ffffffcc';
  ctx.fillRect(left, top, width, 16);
  ctx.fillStyle = INK;
  ctx.fillText(text, left + 3, top + 12);
}

function paintReferences(chart, references) {
  const {ctx, chartArea: area, scales} = chart;
  const taken = [];
  Object.assign(ctx, {strokeStyle: INK, font: `12px ${Chart.defaults.font.family}`, textAlign: 'left',
                      textBaseline: 'alphabetic'});
  for (const mark of references) {
    const x = mark.x === null ? area.right : scales.x.getPixelForValue(mark.x);
    const y = mark.y === null ? area.top : scales.y.getPixelForValue(mark.y);
    if (mark.x !== null && mark.y !== null) {
      ctx.setLineDash([]);
      Chart.helpers.drawPoint(Object.assign(ctx, {fillStyle: '#ffffff99', lineWidth: 1.8}),
                              {pointStyle: 'rectRot', radius: 6.5, rotation: 0, borderWidth: 1}, x, y);
    } else {
      ctx.setLineDash([2, 3]);
      ctx.lineWidth = 1.3;
      strokeLine(ctx, x, y, mark.x === null ? area.left : x, mark.y === null ? area.bottom : y);
    }
    paintLabel(chart, mark.label, x, y, taken);
  }
}

function chartConfig(figure) {
  let nextColour = 0;
  const datasets = figure.series.flatMap(series => {
    const colour = paletteColour(series.colour ?? (series.style === 'thin' ? 0 : nextColour++));
    return [seriesDataset(figure, series, colour), ...bandDatasets(figure, series, colour)];
  });
  const references = figure.references.filter(mark => (mark.x ?? mark.y) !== null &&
      ['x', 'y'].every(name => mark[name] === null || drawable(figure[name], mark[name])));
  const points = [...datasets.flatMap(dataset => dataset.data), ...references];
  const values = {
    x: points.map(point => point.x).filter(Number.isFinite),
    y: points.flatMap(point => [point.y, point.low, point.high]).filter(Number.isFinite),
  };
  const hasBars = datasets.some(dataset => dataset.type === 'bar');
  const scales = {};
  for (const name of ['x', 'y']) {
    // Room for references and whiskers, which Chart.js does not know of, and for whole points.
    const [low, high] = extent(figure[name], values[name]);
    const tight = name === 'x' && !references.some(mark => mark.x !== null) &&
        datasets.every(dataset => dataset.showLine && dataset.pointRadius === 0);
    const flat = high - low <= 1e-7 * Math.abs(high);
    const room = flat ? 0.1 * Math.abs(high) || 1 : tight ? 0 : 0.05 * (high - low);
    const fromZero = name === 'y' && (low === 0 || (hasBars && low > 0));
    scales[name] = {
      ...scaleOptions(figure[name], values[name]),
      suggestedMin: fromZero ? 0 : low - room,
      suggestedMax: high + room,
      beginAtZero: hasBars && name === 'y',
    };
  }
  scales.x.offset = hasBars && !figure.x.categories.length;
  if (hasBars && figure.y.log && figure.y.min === null) scales.y.min /= 3;

  const paint = chart => {
    Chart.helpers.clipArea(chart.ctx, chart.chartArea);
    paintWhiskers(chart);
    paintReferences(chart, references);
    Chart.helpers.unclipArea(chart.ctx);
  };
  return {
    type: 'scatter',
    data: {datasets},
    options: {scales, plugins: pointPlugins(figure, datasets), layout: {padding: {right: 8}}},
    plugins: [{id: 'marks', afterDatasetsDraw: paint}],
  };
}

function breakdownConfig(figure, plot) {
  const sum = values => values.reduce((total, value) => total + value, 0);
  const totals = figure.bars.map(bar => sum(bar.values));
  const describe = (part, bar) => {
    const value = figure.bars[bar].values[part];
    const share = totals[bar] > 0 ? ` (${(100 * value / totals[bar]).toFixed(1)}%)` : '';
    return `${shorten(figure.parts[part], 40)}: ${formatValue(figure.value, value, 3)}${share}`;
  };
  const single = figure.bars.length === 1;
  const datasets = figure.parts.map((name, part) => ({
    // Parts too small to see can still be read in the legend.
    label: single ? describe(part, 0) : shorten(name, 40),
    data: figure.bars.map(bar => bar.values[part]),
    backgroundColor: paletteColour(part) + (part < PALETTE.length ? '' : '88'),
    categoryPercentage: 0.85,
  }));
  const barHeight = Math.min(figure.bars.length > 12 ? 20 : 38, 4000 / figure.bars.length);
  const legendWidth = sum(datasets.map(dataset => 7 * dataset.label.length + 40));
  const legendRows = Math.ceil(legendWidth / plot.clientWidth);
  plot.style.height = `${Math.round(90 + barHeight * figure.bars.length + 24 * legendRows)}px`;
  return {
    type: 'bar',
    data: {labels: figure.bars.map(bar => shorten(bar.label, 32)), datasets},
    options: {
      indexAxis: 'y',
      scales: {
        x: {...scaleOptions({...figure.value, log: false}, totals), stacked: true},
        y: {stacked: true, grid: {display: false}},
      },
      plugins: {
        legend: {position: 'bottom', align: 'start', maxHeight: 400, labels: {boxWidth: 12, padding: 12}},
        tooltip: {callbacks: {label: item => describe(item.datasetIndex, item.dataIndex)}},
      },
    },
  };
}

for (const element of document.querySelectorAll('figure')) {
  // One figure's failure shows in its place and leaves the others whole.
  const plot = element.querySelector('.plot');
  try {
    const figure = JSON.parse(element.querySelector('script').textContent);
    const configure = {chart: chartConfig, breakdown: breakdownConfig, heatMap: heatMapConfig};
    new Chart(plot.querySelector('canvas'), configure[figure.kind](figure, plot));
  } catch (error) {
    plot.textContent = `This figure could not be drawn: ${error}`;
    reportError(error);
  }
}
