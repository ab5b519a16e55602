// Draws a sweep's series, with their intervals, against one swept key.

import { distinct, html, percent, svg, ticks, update } from './dom.js';

/** Outlines around the origin. Series differ in shape as well as colour. */
const MARKERS = [
  'm-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z',
  'm-3.5-3.5h7v7h-7z',
  'm0-5l4.5 8h-9z',
  'm0-5l4.5 5-4.5 5-4.5-5z',
  'm0 5l4.5-8h-9z',
  'm5 0l-8 4.5v-9z',
  'm-5 0l8 4.5v-9z',
  'm-4-4h8l-8 8h8z',
];
export const MOST_SERIES = MARKERS.length;
/** With more points than this, markers would hide each other, and a line in a band takes their place. Hollow ones stay. */
const MOST_MARKERS = 100;
/** Pixels: the most that a character of a label is wide, and the least between labels. */
const [CHARACTER, GAP] = [7.2, 8];
const LONGEST_UPRIGHT_NAME = 14;

const widthOf = (text) => [...text].reduce((width, c) => width + CHARACTER * (/[ -~]/.test(c) && !/[mwMW@%]/.test(c) ? 1 : 1.7), 0);
const cut = (text, room) => {
  const kept = [...text];
  if (widthOf(text) <= room) return text;
  while (kept.length > 0 && widthOf(`${kept.join('')}…`) > room) kept.pop();
  return `${kept.join('')}…`;
};

/** A series' marker, for the legend. */
export const sample = (index) =>
  html('span', {}, svg('svg', { class: `series-${index}`, viewBox: '-6 -6 12 12' }, svg('path', { class: 'marker', d: `M0 0${MARKERS[index]}` })));

// A scale has `place`, which maps a value to 0..1, and `ticks`, each a value and its label.

const labelled = (values, digits) => distinct(values, digits).map((text, index) => [values[index], text]);

function linearScale(low, high, finest = 0) {
  const span = high - low || 1;
  return { place: (value) => (value - low) / span, ticks: labelled(ticks(low, low + span, 5, finest), 6) };
}

/** A 0 among `values` is drawn a step before the others. */
function logScale(values) {
  const logs = values.filter((value) => value > 0).map(Math.log10);
  const [least, most] = [Math.min(...logs), Math.max(...logs)];
  const low = values.includes(0) ? least - Math.max(0.5, (most - least) / 5) : least;
  const decades = ticks(Math.floor(least), Math.ceil(most), 8);
  const round = decades.flatMap((decade) => (most - least < 2 ? [1, 2, 5] : [1]).map((factor) => factor * 10 ** decade));
  const inside = round.filter((value) => Math.log10(value) > least - 1e-9 && Math.log10(value) < most + 1e-9);
  const marked = [...(low < least ? [0] : []), ...(inside.length > 1 ? inside : [10 ** least, 10 ** most])];
  return {
    place: (value) => (value > 0 ? (Math.log10(value) - low) / (most - low || 1) : 0),
    ticks: labelled(marked, 3),
  };
}

function acrossScale({ scale, values }) {
  if (scale === 'names') {
    return { place: (number) => (number + 0.5) / values.length, ticks: values.map((name, number) => [number, name]) };
  }
  const finest = values.every(Number.isInteger) ? 1 : 0;
  const numeric = scale === 'log' ? logScale(values) : linearScale(Math.min(...values), Math.max(...values), finest);
  const own = labelled(values.toSorted((a, b) => a - b), 4);
  return { place: (value) => 0.04 + 0.92 * numeric.place(value), ticks: values.length <= 8 ? own : numeric.ticks };
}

function upScale(marks, isShare) {
  if (isShare) return { place: (share) => share, ticks: ticks(0, 1, 5, 0).map((share) => [share, percent(share)]) };
  const means = marks.map(({ estimate: [value] }) => value);
  // The interval of two or three trials can be wide enough to flatten everything else.
  const tops = marks.map(({ estimate: [value, , high] }) => Math.min(high ?? value, value + Math.abs(value)));
  const bottoms = marks.map(({ estimate: [value, low] }) => (value < 0 ? Math.max(low ?? value, 2 * value) : 0));
  const [low, high] = [Math.min(...means), Math.max(0, ...tops)];
  return low > 0 && high > 20 * low ? logScale([low / 1.5, high * 1.1]) : linearScale(Math.min(0, ...bottoms) * 1.05, high * 1.05);
}

/** The labels below the axis, each a place and a text, without those that would touch. */
function thinned(labels, sizeOf) {
  const kept = [];
  for (const [x, text] of labels) {
    const last = kept.at(-1);
    if (!last || x - last[0] >= (sizeOf(text) + sizeOf(last[1])) / 2 + GAP) kept.push([x, text]);
  }
  return kept;
}

/** Each of `series` is a list of marks: the `number` of its value on `axis`, and an `estimate` with its interval. */
export function drawSweep(node, axis, series, { title: measure, isShare }) {
  const { width, height } = node.getBoundingClientRect();
  const [across, up] = [acrossScale(axis), upScale(series.flat(), isShare)];
  const [left, right, top] = [12 + Math.max(...up.ticks.map(([, text]) => widthOf(text))), width - 8, 28];
  const hasNames = axis.scale === 'names';
  const pitch = (right - left) / axis.values.length;
  const widest = hasNames ? Math.max(...axis.values.map(widthOf)) : 0;
  const upright = widest > pitch - GAP && pitch < 120 ? Math.min(widest, LONGEST_UPRIGHT_NAME * CHARACTER) : 0;
  const bottom = height - 30 - (upright || 12);
  const x = (value) => left + across.place(value) * (right - left);
  const y = (value) => bottom - Math.min(1, Math.max(0, up.place(value))) * (bottom - top);

  const rules = up.ticks.flatMap(([value, text]) => [
    svg('line', { class: 'rule', x1: left, x2: right, y1: y(value), y2: y(value) }),
    svg('text', { x: left - 8, y: y(value) + 4, 'text-anchor': 'end' }, text),
  ]);
  const named = across.ticks.map(([value, text]) => {
    const short = hasNames ? cut(text, upright || pitch - GAP) : text;
    return [upright ? x(value) : Math.min(x(value), width - widthOf(short) / 2), short];
  });
  const labels = thinned(named, upright ? () => 8 : widthOf).map(([at, text]) => svg('text', upright
    ? { 'text-anchor': 'end', transform: `translate(${at + 4} ${bottom + 10}) rotate(-90)` }
    : { 'text-anchor': 'middle', x: at, y: bottom + 20 }, text));
  const title = svg('text', { x: (left + right) / 2, y: height - 4, 'text-anchor': 'middle' }, cut(axis.title, right - left));
  const heading = svg('text', { x: 2, y: 12 }, cut(measure, width - 4));

  const dodge = Math.min(hasNames ? 12 : 3, (0.7 * pitch) / series.length);
  const drawn = series.map((marks, index) => {
    const shift = dodge * (index - (series.length - 1) / 2);
    const at = (mark) => ({ ...mark, x: x(hasNames ? mark.number : axis.values[mark.number]) + shift });
    return drawSeries(marks.map(at).sort((a, b) => a.x - b.x), index, y, !hasNames);
  });
  update(node, ...rules, ...labels, title, heading, ...drawn);
}

function drawSeries(marks, index, y, isJoined) {
  const through = (some, part) => some.map(({ x, estimate }) => `${x.toFixed(1)} ${y(estimate[part]).toFixed(1)}`);
  const line = isJoined && marks.length > 1 && svg('path', { class: 'line', d: `M${through(marks, 0).join('L')}` });
  const ranged = marks.filter(({ estimate: [, low] }) => low !== null);
  const drawMarker = ({ x, estimate: [value], hollow, href, title }) => {
    const marker = svg('path', { class: hollow ? 'marker hollow' : 'marker', d: `M${x} ${y(value)}${MARKERS[index]}` });
    return svg('g', { class: 'point', 'data-href': href }, svg('title', {}, title), svg('circle', { cx: x, cy: y(value), r: 12 }), marker);
  };
  if (isJoined && marks.length > MOST_MARKERS) {
    const outline = [...through(ranged, 1), ...through(ranged, 2).reverse()].join('L');
    const hollow = marks.filter((mark) => mark.hollow).map(drawMarker);
    return svg('g', { class: `series-${index}` }, outline && svg('path', { class: 'area', d: `M${outline}z` }), line, ...hollow);
  }
  const bars = ranged.map(({ x, estimate: [, low, high] }) =>
    svg('path', { class: 'interval', d: `M${x - 3} ${y(low)}h6m-3 0V${y(high)}m-3 0h6` }));
  return svg('g', { class: `series-${index}` }, line, ...bars, ...marks.map(drawMarker));
}
