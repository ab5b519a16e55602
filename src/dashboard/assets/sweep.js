// A sweep as it fills in: a table of its points, and one measure plotted against one swept key.

import { get, poll } from './api.js';
import { $, dotted, exact, html, percent, plural, say, significant, update } from './dom.js';
import { MOST_SERIES, drawSweep, sample } from './sweep-plot.js';

const MEASURES = {
  energy_mean: 'Mean node energy',
  energy_max: 'Highest node energy',
  slots: 'Slots until all halt',
  slots_to_inform_all: 'Slots to inform all',
  jammer_energy: 'Jammer energy',
  success_rate: 'Success rate',
  frames_received: 'Frames received',
};
const SHARES = ['success_rate', 'frames_received'];
/** A browser is slow to keep a longer table up to date. */
const MOST_ROWS = 500;

/** The experiment and the trial that are on the screen. */
let shown = null;
/** The coordinator's last answer about that experiment. */
let sweep = null;
let hurry = null;
/** When to ask for the points again. A large sweep's are slow to send and to draw. */
let nextDraw = 0;

/** Shows the sweep of experiment `id`, if it `isSweep`, and marks the point of its trial `number`. */
export function showSweep(id, isSweep, number) {
  const before = shown;
  shown = isSweep ? { id, number } : null;
  if (before?.id !== shown?.id) {
    sweep = null;
    $('sweep').hidden = true;
    if (hurry) hurry();
    else hurry = poll(refresh);
  } else if (before?.number !== shown?.number) draw();
}

async function refresh() {
  const id = shown?.id;
  if (!id || sweep?.final) return 5000;
  try {
    const query = sweep ? `?seen=${sweep.read}&brief=${performance.now() < nextDraw}` : '';
    const answer = await get(`experiments/${id}/sweep${query}`);
    if (id !== shown?.id) return 0;
    const isFirst = !sweep;
    if (answer.points) {
      sweep = answer;
      if (isFirst) offerKeys();
      draw();
      nextDraw = performance.now() + sweep.points.length / 2;
    }
    sweep.final = answer.final && answer.read === sweep.read;
    return answer.behind ? 60 : 700;
  } catch {
    // The page's other requests fail too, and say why.
    return 2000;
  }
}

const options = (entries) => entries.map(([value, text]) => html('option', { value }, text));

/** The first choice is the numeric key with the most values. */
function offerKeys() {
  const { axes } = sweep;
  const rank = ({ scale, values }) => values.length + (scale === 'names' ? 0 : 1e6);
  update($('sweep-key'), ...options(axes.map(({ key }, index) => [index, key])));
  $('sweep-key').selectedIndex = axes.indexOf(axes.toSorted((a, b) => rank(b) - rank(a))[0]);
  $('sweep-panel').selectedIndex = 0;
}

function valueOf({ values, numbers }, index) {
  const value = values[numbers[index]];
  return typeof value === 'number' ? significant(value, 6) : value;
}

const setting = (axis, index) =>
  (['protocol.name', 'jammer.strategy', 'backend'].includes(axis.key) ? '' : `${axis.key} = `) + valueOf(axis, index);

/** Groups the points that differ only in `along` and in the keys that move with it. */
function seriesAlong(along) {
  const others = sweep.axes.filter((axis) => axis !== along && !along.companions.includes(axis.key));
  const groups = Map.groupBy(sweep.points.keys(), (index) => others.map((axis) => axis.numbers[index]).join());
  const label = (index) => others.map((axis) => setting(axis, index)).join(', ');
  return [...groups.values()].map((indices) => ({ label: label(indices[0]), indices }));
}

/** The trials in which every node ended, and some that did not crash lack the message. */
const failed = (point) => point.ran - point.successes - point.cut_off;

/** A measure with its interval, in words. */
function reading(point, measure) {
  if (!point[measure]) return ['–'];
  const [value, low, high] = point[measure];
  if (SHARES.includes(measure)) return [percent(value), low !== null && `${percent(low)} to ${percent(high)}`];
  const isOfAll = measure !== 'slots_to_inform_all';
  const [before, after] = [isOfAll && point.cut_off > 0 ? '≥ ' : '', isOfAll && failed(point) > 0 ? ' †' : ''];
  const some = !isOfAll && point.informed < point.ran ? ` (in ${exact(point.informed)} of ${exact(point.ran)})` : '';
  return [`${before}${significant(value, 4)}${after}${some}`, low !== null && `± ${significant(high - value, 2)}`];
}

/** Whether a mean leaves out trials, or includes some that did not finish a broadcast. */
const isDoubtful = (point, measure) =>
  !SHARES.includes(measure) && (measure === 'slots_to_inform_all' ? point.informed : point.successes) < point.ran;

function row(index, measure) {
  const point = sweep.points[index];
  const href = `#${shown.id}/${point.first}`;
  const isShown = shown.number >= point.first && shown.number < point.first + point.trials;
  const link = (text) => html('a', { href, title: text }, text);
  const values = sweep.axes.map((axis) => html('td', { class: 'value' }, link(valueOf(axis, index))));
  const [value, interval] = reading(point, measure);
  const others = Object.entries({ failed: failed(point), 'cut off': point.cut_off, aborted: point.done - point.ran })
    .filter(([, count]) => count > 0)
    .map(([how, count]) => html('small', {}, ` ${exact(count)} ${how}`));
  return html(
    'tr',
    { 'aria-current': isShown ? 'true' : null },
    ...values,
    html('td', { class: 'reading' }, html('span', {}, value), ' ', interval && html('small', {}, interval)),
    html('td', {}, `${exact(point.done)}/${exact(point.trials)}`, html('progress', { value: point.done, max: point.trials })),
    html('td', {}, point.done > 0 ? exact(point.successes) : '–', ...others),
  );
}

function draw() {
  if (!shown || !sweep?.axes.length) return;
  $('sweep').hidden = false;
  const { axes, points } = sweep;
  const [measure, along] = [$('sweep-measure').value, axes[$('sweep-key').selectedIndex]];
  const all = seriesAlong(along);
  const panels = Array.from({ length: Math.ceil(all.length / MOST_SERIES) }, (_, panel) => {
    const first = panel * MOST_SERIES;
    return [first, `Series ${first + 1}–${Math.min(first + MOST_SERIES, all.length)} of ${exact(all.length)}`];
  });
  update($('sweep-panel'), ...options(panels));
  $('sweep-panel').hidden = panels.length === 1;
  const series = all.slice(Number($('sweep-panel').value)).slice(0, MOST_SERIES);

  const mark = (index) => points[index][measure] && {
    number: along.numbers[index],
    estimate: points[index][measure],
    hollow: isDoubtful(points[index], measure),
    href: `#${shown.id}/${points[index].first}`,
    title: dotted(axes.map((axis) => setting(axis, index)).join(', '), ...reading(points[index], measure)),
  };
  const marks = series.map(({ indices }) => indices.map(mark).filter(Boolean));
  drawSweep($('sweep-plot'), along, marks, SHARES.includes(measure));
  update($('sweep-legend'), ...series.flatMap(({ label }, index) => (label ? html('li', {}, sample(index), label) : [])));

  const listed = points.length <= MOST_ROWS ? [...points.keys()] : series.flatMap(({ indices }) => indices).slice(0, MOST_ROWS);
  const keys = axes.map(({ key }) => html('th', { class: 'value' }, ...key.split(/(?<=\.)/).flatMap((part) => [part, html('wbr', {})])));
  const figures = [MEASURES[measure], 'Trials', 'Successes'].map((name) => html('th', {}, name));
  const rows = listed.map((index) => row(index, measure));
  update($('sweep-points'), html('thead', {}, html('tr', {}, ...keys, ...figures)), html('tbody', {}, ...rows));

  const complete = points.filter(({ done, trials }) => done === trials).length;
  update($('sweep-count'), `${exact(complete)} of ${plural(points.length, 'point')} complete`);
  say($('sweep-caption'), [
    'Bars and ± are 95% confidence intervals over the trials so far.',
    along.companions.length > 0 && `Along this axis, ${along.companions.join(' and ')} change${along.companions.length > 1 ? '' : 's'} too.`,
    marks.flat().some(({ hollow }) => hollow) && 'A marker is hollow where a trial failed or was cut off.',
    !SHARES.includes(measure) && listed.some((index) => failed(points[index]) > 0) && 'A mean marked † includes failed broadcasts, which can be cheap.',
    listed.length < points.length && `The table has ${exact(listed.length)} points of the plotted series; trials.csv has all.`,
    'Click a point to see its first trial below.',
  ].filter(Boolean).join(' '));
}

update($('sweep-measure'), ...options(Object.entries(MEASURES)));
for (const id of ['sweep-measure', 'sweep-key', 'sweep-panel']) $(id).onchange = draw;
new ResizeObserver(() => requestAnimationFrame(draw)).observe($('sweep-plot'));
