// An experiment's trials as they come in: a table of its points, and one measure plotted against one swept key.

import { get, poll } from './api.js';
import { $, distinct, dotted, exact, html, percent, plural, say, significant, update } from './dom.js';
import { walkByArrows } from './focus.js';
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
const UNITS = { energy_mean: 'slots awake', energy_max: 'slots awake', jammer_energy: 'channel-slots' };
const PREFIXES = [[1e9, 'G'], [1e6, 'M'], [1e3, 'k'], [1, ''], [1e-3, 'm'], [1e-6, 'µ'], [1e-9, 'n']];
/** Pixels that the table needs for each swept key, and for its other columns. With fewer, the keys share a column. */
const [KEY_WIDTH, FIGURES_WIDTH] = [100, 230];
/** A browser is slow to keep a longer table up to date. */
const MOST_ROWS = 500;

/** The experiment and the trial that are on the screen. */
let shown = null;
/** The coordinator's last answer about that experiment. */
let sweep = null;
/** The title of each measure: those above, and the user's own metrics. */
let measures = MEASURES;
let hurry = null;
/** When to ask for the points again. A large sweep's are slow to send and to draw. */
let nextDraw = 0;

/** Shows the points of the experiment with this `id` and `key`, and marks that of its trial `number`. Null shows none. */
export function showSweep(experiment) {
  const before = shown;
  shown = experiment;
  if (before?.key !== shown?.key) {
    sweep = null;
    $('sweep').hidden = true;
    if (hurry) hurry();
    else hurry = poll(refresh);
  } else if (before?.number !== shown?.number) {
    draw();
    showCurrentRow();
  }
}

/** Scrolls the table, and never the page. */
function showCurrentRow() {
  const [box, row] = [$('sweep-points').parentNode, $('sweep-points').querySelector('[aria-current]')];
  if (!row || box.contains(document.activeElement)) return;
  const isInView = row.offsetTop >= box.scrollTop + $('sweep-points').tHead.offsetHeight && row.offsetTop + row.offsetHeight <= box.scrollTop + box.clientHeight;
  if (!isInView) box.scrollTop = row.offsetTop - box.clientHeight / 2;
}

/** `axis` with its values in a handy unit, a `text` for each that no other has, and a `title` that names the unit. */
function withUnit(axis) {
  if (axis.scale === 'names') return { ...axis, unit: null, title: axis.key, texts: axis.values };
  const largest = Math.max(...axis.values.map(Math.abs));
  const [size, prefix] = (['s', 'Hz', 'W'].includes(axis.unit) && PREFIXES.find(([size]) => largest >= size)) || [1, ''];
  const values = size === 1 ? axis.values : axis.values.map((value) => Number((value / size).toPrecision(15)));
  const unit = axis.unit && prefix + axis.unit;
  return { ...axis, values, unit, title: unit ? `${axis.key} (${unit})` : axis.key, texts: distinct(values, 6) };
}

async function refresh() {
  const { id, key } = shown ?? {};
  if (!id || sweep?.final) return 5000;
  try {
    const query = sweep ? `?seen=${sweep.read}&brief=${performance.now() < nextDraw}` : '';
    const answer = await get(`experiments/${id}/sweep${query}`);
    if (key !== shown?.key) return 0;
    const isFirst = !sweep;
    if (answer.points) {
      sweep = { ...answer, axes: answer.axes.map(withUnit) };
      if (isFirst) offerKeys();
      offerMeasures();
      draw();
      if (isFirst) showCurrentRow();
      nextDraw = performance.now() + sweep.points.length / 2;
    }
    const isFinal = answer.final && answer.read === sweep.read;
    if (isFinal !== sweep.final) {
      sweep.final = isFinal;
      draw();
    }
    return answer.behind ? 60 : 700;
  } catch {
    // The page's other requests fail too, and say why.
    return 2000;
  }
}

const options = (entries) => entries.map(([value, text]) => html('option', { value }, text));

function offerMeasures() {
  const names = [...new Set(sweep.points.flatMap((point) => Object.keys(point.recorded)))].sort();
  const own = names.flatMap((name) => [[`${name}.mean`, `${name}: mean of the nodes`], [`${name}.max`, `${name}: highest`]]);
  const chosen = $('sweep-measure').value;
  measures = { ...MEASURES, ...Object.fromEntries(own) };
  update($('sweep-measure'), ...options(Object.entries(measures)));
  if (chosen !== $('sweep-measure').value) $('sweep-measure').value = chosen in measures ? chosen : 'energy_mean';
}

/** The first choice is the numeric key with the most values. */
function offerKeys() {
  const { axes } = sweep;
  const rank = ({ scale, values }) => values.length + (scale === 'names' ? 0 : 1e6);
  update($('sweep-key'), ...options(axes.map(({ key }, index) => [index, key])));
  $('sweep-key').selectedIndex = axes.indexOf(axes.toSorted((a, b) => rank(b) - rank(a))[0]);
  $('sweep-panel').selectedIndex = 0;
}

const valueOf = ({ texts, numbers }, index) => texts[numbers[index]];

const setting = (axis, index) =>
  (['protocol.name', 'jammer.strategy', 'backend'].includes(axis.key) ? '' : `${axis.key} = `)
  + valueOf(axis, index) + (axis.unit && axis.key !== 'jammer.budget' ? ` ${axis.unit}` : '');

/** Groups the points that differ only in `along` and in the keys that move with it. */
function seriesAlong(along) {
  const others = sweep.axes.filter((axis) => axis !== along && !along?.companions.includes(axis.key));
  const groups = Map.groupBy(sweep.points.keys(), (index) => others.map((axis) => axis.numbers[index]).join());
  const label = (index) => others.map((axis) => setting(axis, index)).join(', ');
  return [...groups.values()].map((indices) => ({ label: label(indices[0]), indices }));
}

/** The trials in which every node ended, and some that did not crash lack the message. */
const failed = (point) => point.ran - point.successes - point.cut_off;

/** How many of a point's trials have a value of `measure`. */
const trialsWith = (point, measure) =>
  (measure === 'slots_to_inform_all' ? point.informed : measure in MEASURES ? point.ran : point.recorded[measure.split('.')[0]]);

/** A measure with its interval, in words. */
function reading(point, measure) {
  if (!point[measure]) return ['–'];
  const [value, low, high] = point[measure];
  if (SHARES.includes(measure)) return [percent(value), low !== null && `${percent(low)} to ${percent(high)}`];
  const isOfAll = measure !== 'slots_to_inform_all';
  // A cost can only grow with the slots that were cut off, and a user's metric may do anything.
  const before = isOfAll && point.cut_off > 0 ? (measure in MEASURES ? '≥ ' : '≈ ') : '';
  const after = isOfAll && failed(point) > 0 ? ' †' : '';
  const some = trialsWith(point, measure) < point.ran && `in ${exact(trialsWith(point, measure))} of ${exact(point.ran)}`;
  return [`${before}${significant(value, 4)}${after}`, [low !== null && `± ${significant(high - value, 2)}`, some].filter(Boolean).join(', ')];
}

/** Whether a mean leaves out trials, or includes some that did not finish a broadcast. */
const isDoubtful = (point, measure) =>
  !SHARES.includes(measure) && (trialsWith(point, measure) < point.ran || (measure !== 'slots_to_inform_all' && point.successes < point.ran));

const isShown = ({ first, trials }) => shown.number >= first && shown.number < first + trials;
/** Lets a line break after each dot of a key. */
const breakable = (text) => text.split(/(?<=[a-z]\.)/).flatMap((part) => [part, html('wbr', {})]);

const linkTo = (number, isTabbed, ...content) => html('a', { href: `#${shown.id}/${number}`, tabindex: isTabbed ? null : -1 }, ...content);

/** A point's successes, and a link to the first trial of each other outcome. */
function outcomes(point, isTabbed) {
  const others = [['failed', failed(point), 'uninformed'], ['cut off', point.cut_off, 'slot_limit'], ['aborted', point.done - point.ran, 'aborted']]
    .filter(([, count]) => count > 0)
    .map(([how, count, outcome]) => html('small', { 'data-state': outcome }, linkTo(point.firsts[outcome], isTabbed, `${exact(count)} ${how}`)));
  const left = point.done < point.trials && html('small', {}, `${exact(point.trials - point.done)} ${sweep.final ? 'not run' : 'to come'}`);
  const successes = html('span', {}, point.ran > 0 ? `${exact(point.successes)} of ${exact(point.ran)}` : '–');
  return [successes, ...others, left].filter(Boolean).flatMap((part) => [part, ' ']);
}

function figures(point, measure) {
  const [value, interval] = reading(point, measure);
  return [html('span', {}, value), ' ', interval && html('small', {}, interval)];
}

/** Tab stops only at the row that `isTabbed`; the arrow keys reach the others. */
function row(index, measure, { isNarrow, isTabbed }) {
  const point = sweep.points[index];
  const link = (...content) => linkTo(point.first, isTabbed, ...content);
  const cell = (content, isShort) => html('td', { class: isShort ? 'value short' : 'value' }, content);
  const values = isNarrow
    ? [cell(link(...sweep.axes.map((axis) => html('div', {}, ...breakable(setting(axis, index))))))]
    : sweep.axes.map((axis, column) => cell(column === 0 ? link(valueOf(axis, index) || '“”') : valueOf(axis, index), valueOf(axis, index).length < 15));
  return html(
    'tr',
    { 'aria-current': isShown(point) ? 'true' : null },
    ...values,
    html('td', { class: 'reading' }, ...figures(point, measure)),
    html('td', { class: 'reading successes' }, ...outcomes(point, isTabbed)),
  );
}

/** With one point there is nothing to plot, and there is room for every measure. */
function drawSummary(point) {
  const item = (title, content) => html('div', {}, html('dt', {}, title), html('dd', { class: 'reading' }, ...content));
  const others = Object.entries(measures).filter(([measure]) => measure !== 'success_rate');
  update($('summary'), item('Successes', outcomes(point, true)), ...others.map(([measure, title]) => item(title, figures(point, measure))));
}

function drawTable(listed, measure) {
  const { axes, points } = sweep;
  const table = $('sweep-points');
  const isNarrow = axes.length > 1 && table.parentNode.clientWidth < FIGURES_WIDTH + KEY_WIDTH * axes.length;
  const keys = (isNarrow ? ['Point'] : axes.map(({ title }) => title)).map((title) => html('th', { class: 'value' }, ...breakable(title)));
  const names = [measures[measure], 'Successes'].map((name) => html('th', {}, name));
  const tabbed = listed.find((index) => isShown(points[index])) ?? listed[0];
  const rows = listed.map((index) => row(index, measure, { isNarrow, isTabbed: index === tabbed }));
  update(table, html('thead', {}, html('tr', {}, ...keys, ...names)), html('tbody', {}, ...rows));
  table.parentNode.style.scrollPaddingTop = `${table.tHead.offsetHeight}px`;
}

/** Draws the chosen panel of series, and gives each one's marks. */
function drawPlot(series, along, measure) {
  const { axes, points } = sweep;
  const mark = (index) => points[index][measure] && {
    number: along.numbers[index],
    estimate: points[index][measure],
    hollow: isDoubtful(points[index], measure),
    href: `#${shown.id}/${points[index].first}`,
    title: dotted(axes.map((axis) => setting(axis, index)).join(', '), ...reading(points[index], measure)),
  };
  const marks = series.map(({ indices }) => indices.map(mark).filter(Boolean));
  const title = measures[measure] + (UNITS[measure] ? ` (${UNITS[measure]})` : '');
  drawSweep($('sweep-plot'), along, marks, { title, isShare: SHARES.includes(measure) });
  update($('sweep-legend'), ...series.flatMap(({ label }, index) => (label ? html('li', {}, sample(index), label) : [])));
  return marks;
}

function draw() {
  if (!shown || !sweep) return;
  const { axes, points } = sweep;
  const [measure, along] = [$('sweep-measure').value, axes[$('sweep-key').selectedIndex]];
  $('sweep').hidden = false;
  $('sweep-body').hidden = $('sweep-choices').hidden = !along;
  $('summary').hidden = Boolean(along);
  const all = seriesAlong(along);
  const panels = Array.from({ length: Math.ceil(all.length / MOST_SERIES) }, (_, panel) => {
    const first = panel * MOST_SERIES;
    return [first, `Series ${first + 1}–${Math.min(first + MOST_SERIES, all.length)} of ${exact(all.length)}`];
  });
  update($('sweep-panel'), ...options(panels));
  $('sweep-panel').hidden = panels.length === 1;
  const series = all.slice(Number($('sweep-panel').value)).slice(0, MOST_SERIES);
  const marks = along ? drawPlot(series, along, measure) : [];
  const listed = points.length <= MOST_ROWS ? [...points.keys()] : series.flatMap(({ indices }) => indices).slice(0, MOST_ROWS);
  if (along) drawTable(listed, measure);
  else drawSummary(points[0]);

  const complete = points.filter(({ done, trials }) => done === trials).length;
  update($('sweep-title'), along ? 'Sweep' : 'All trials');
  update($('sweep-count'), along ? `${exact(complete)} of ${plural(points.length, 'point')} complete` : '');
  say($('sweep-caption'), [
    along ? 'Bars and ± are 95% confidence intervals. Choose a point to see its first trial.' : 'Each is a mean over the trials, with its 95% confidence interval.',
    along?.companions.length > 0 && `Along this axis, ${along.companions.join(' and ')} change${along.companions.length > 1 ? '' : 's'} too.`,
    marks.flat().some(({ hollow }) => hollow) && 'A marker is hollow where a trial failed, was cut off or has no value.',
    (!along || !SHARES.includes(measure)) && listed.some((index) => failed(points[index]) > 0) && 'A mean marked † includes failed broadcasts, which can be cheap.',
    (!along || !SHARES.includes(measure)) && listed.some((index) => points[index].cut_off > 0) && 'A mean marked ≥ or ≈ includes trials that were cut off.',
    listed.some((index) => points[index].ran < points[index].done) && 'No mean or rate includes aborted trials.',
    listed.length < points.length && `The table has ${exact(listed.length)} points of the plotted series; trials.csv has all.`,
  ].filter(Boolean).join(' '));
}

update($('sweep-measure'), ...options(Object.entries(MEASURES)));
for (const id of ['sweep-measure', 'sweep-key', 'sweep-panel']) $(id).onchange = draw;
// Markers may overlap, so the nearest counts.
$('sweep-plot').onclick = ({ clientX, clientY, target }) => {
  if (!target.closest('.point')) return;
  const distance = (point) => {
    const { x, y, width, height } = point.querySelector('circle').getBoundingClientRect();
    return Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY);
  };
  location.hash = [...$('sweep-plot').querySelectorAll('.point')].reduce((a, b) => (distance(b) < distance(a) ? b : a)).dataset.href;
};
walkByArrows($('sweep-points'), 'tbody tr');
new ResizeObserver(() => requestAnimationFrame(draw)).observe($('sweep-points').parentNode);
