// Colours, numbers and axes, shared by every kind of figure.
'use strict';

const INK = '#1d2733';
// The first six are Okabe and Ito's, which stay apart for colour-blind readers.
const PALETTE = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9',
                 '#6a51a3', '#8c6d31', '#a3b820', '#b2182b', '#1b4f5c', '#8da0b6'];
const SI_UNITS = ['s', 'J', 'W', 'V', 'A', 'm', 'Hz', 'baud'];
const SI_PREFIXES = ['a', 'f', 'p', 'n', 'µ', 'm', '', 'k', 'M', 'G', 'T', 'P', 'E'];

Object.assign(Chart.defaults, {animation: false, maintainAspectRatio: false, color: '#465362'});
Chart.defaults.borderColor = '#e8ecf0';
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;

const paletteColour = index => PALETTE[Math.abs(index) % PALETTE.length];
const shorten = (text, length) => text.length > length ? `${text.slice(0, length - 1)}…` : text;

// The least and greatest of the values that an axis can show.
function extent(axis, values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!drawable(axis, value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? [low, high] : [1, 1];
}

function drawable(axis, value) {
  return Number.isFinite(value) && !(axis.log && value <= 0);
}

function formatNumber(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const text = size !== 0 && (size < 1e-4 || size >= 1e7)
      ? rounded.toExponential().replace('e+', 'e')
      : rounded.toLocaleString('en-US', {maximumFractionDigits: 15});
  return size === 0 ? '0' : text.replace(/-/g, '−');
}

// The unit in which a value of this size reads best, and what one of them is worth.
function prefixedUnit(unit, size) {
  if (!SI_UNITS.includes(unit) || size === 0) return {unit, factor: 1};
  const step = Math.max(-6, Math.min(6, Math.floor(Math.log10(Math.abs(size)) / 3 + 1e-9)));
  return {unit: SI_PREFIXES[step + 6] + unit, factor: 1000 ** step};
}

function formatValue(axis, value, digits = 4) {
  if (!Number.isFinite(value)) return 'n/a';
  if (axis.categories.length) return axis.categories[Math.round(value)] ?? '';
  const {unit, factor} = prefixedUnit(axis.unit, value);
  return `${formatNumber(value / factor, digits)} ${unit}`.trim();
}

// An axis's title and the text of its ticks. A linear axis has one prefix, in its title; on a
// logarithmic axis each tick has its own.
function axisText(axis, [low, high]) {
  const ownPrefixes = axis.log && SI_UNITS.includes(axis.unit);
  const plain = ownPrefixes || axis.categories.length > 0;
  const {unit, factor} = prefixedUnit(axis.unit, plain ? 0 : Math.max(-low, high));
  return {
    title: unit ? `${axis.label} (${unit})`.trim() : axis.label,
    tick: (value, digits = 9) => plain ? shorten(formatValue(axis, value, digits), 22)
                                       : formatNumber(value / factor, digits),
  };
}

// Round values between two ends: at most about `count` of them.
function roundTicks(low, high, log, count = 8) {
  const ticks = [];
  if (log && high / low >= 4) {
    const decades = Math.log10(high / low);
    const leads = decades < 1.7 ? [1, 2, 5] : decades < 2.7 ? [1, 3] : [1];
    const stride = Math.ceil(decades / count);
    const top = Math.log10(high) + 1e-9;
    for (let power = Math.floor(Math.log10(low)); power <= top; power += stride) {
      for (const lead of leads) ticks.push(Number(`${lead}e${power}`));
    }
    return ticks.filter(tick => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9));
  }
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(lead => lead * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  for (let i = 0; i <= count && (first + i - 1e-9) * step <= high; ++i) {
    ticks.push((first + i) * step);
  }
  return ticks;
}

// The options of a Chart.js scale that shows `values`.
function scaleOptions(axis, values) {
  const range = extent(axis, [...values, axis.min, axis.max]);
  const text = axisText(axis, range);
  const scale = {
    type: 'linear',
    min: axis.min ?? undefined,
    max: axis.max ?? undefined,
    bounds: 'data',
    offset: false,
    title: {display: text.title !== '', text: text.title, color: INK, font: {size: 13}},
    grid: {offset: false, borderColor: '#aab4bf'},
    ticks: {callback: value => text.tick(value), autoSkipPadding: 8},
  };
  const useTicks = choose => built => {
    built.ticks = choose(built).map(value => ({value}));
  };
  if (axis.categories.length) {
    Object.assign(scale, {min: -0.5, max: axis.categories.length - 0.5});
    scale.afterBuildTicks = useTicks(() => [...axis.categories.keys()]);
    scale.grid.drawOnChartArea = false;
  } else if (axis.log) {
    const margin = Math.max((range[1] / range[0]) ** 0.04, 1.05);
    scale.type = 'logarithmic';
    scale.min = drawable(axis, axis.min) ? axis.min : range[0] / margin;
    scale.max ??= range[1] * margin;
    scale.afterBuildTicks = useTicks(built => roundTicks(built.min, built.max, true));
    scale.ticks.major = {enabled: false};
  } else {
    const whole = values.length > 2 && values.every(Number.isInteger) && range[1] - range[0] > 1;
    scale.afterBuildTicks = useTicks(
        built => roundTicks(built.min, built.max).filter(tick => !whole || Number.isInteger(tick)));
  }
  return scale;
}

// The points of a series, with null for a value that its axis cannot show.
function seriesPoints(figure, series, values = series.y) {
  return values
      .map((y, i) => ({
        x: series.x.length ? series.x[i] : i,
        y: drawable(figure.y, y) ? y : null,
        label: series.labels[i],
        low: series.low[i],
        high: series.high[i],
      }))
      .filter(point => drawable(figure.x, point.x));
}

// The legend and tooltips of a figure whose data are points.
function pointPlugins(figure, datasets) {
  const listed = dataset => dataset.label !== '' && !dataset.unlisted;
  return {
    legend: {
      display: datasets.some(listed),
      align: 'start',
      labels: {
        usePointStyle: true,
        boxHeight: 8,
        sort: (a, b) => a.datasetIndex - b.datasetIndex,
        generateLabels: chart => datasets.flatMap((dataset, datasetIndex) => !listed(dataset) ? [] : {
          datasetIndex,
          text: shorten(dataset.label, 48),
          hidden: !chart.isDatasetVisible(datasetIndex),
          fillStyle: dataset.backgroundColor,
          strokeStyle: dataset.showLine ? dataset.borderColor : dataset.backgroundColor,
          lineWidth: dataset.showLine ? 2.5 : 1,
          lineDash: dataset.borderDash ? [3, 2] : [],
          pointStyle: dataset.pointStyle,
        }),
      },
    },
    tooltip: {
      filter: item => !item.dataset.isBand,
      callbacks: {
        title: items => items[0]?.raw.label ?? '',
        label: ({dataset, raw}) => (dataset.label ? `${dataset.label}: ` : '') +
            `${formatValue(figure.x, raw.x)}, ${formatValue(figure.y, raw.y)}`,
      },
    },
  };
}
