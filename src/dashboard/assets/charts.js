// The three small panels: spread, energy and audit.

import { $, brief, exact, figure, html, plural, svg, ticks, update } from './dom.js';

const HEARD = ['silence', 'message', 'beacon', 'noise'];
const MARGIN = { left: 38, right: 14, top: 8, bottom: 20 };

/** Draws `curves` (a class and its points) from slot 0 to `end`. `scale` maps a value to 0..1, and `levels` get a rule. */
function plot(node, { end, levels, scale, curves }) {
  const { width, height } = node.getBoundingClientRect();
  const x = (slot) => (MARGIN.left + (slot / end) * (width - MARGIN.left - MARGIN.right)).toFixed(1);
  const y = (value) => (MARGIN.top + (1 - scale(value)) * (height - MARGIN.top - MARGIN.bottom)).toFixed(1);
  const rules = levels.flatMap((level) => [
    svg('line', { class: 'rule', x1: x(0), x2: x(end), y1: y(level), y2: y(level) }),
    svg('text', { x: MARGIN.left - 6, y: y(level), dy: 4, 'text-anchor': 'end' }, brief(level)),
  ]);
  const labels = ticks(0, end, 5).map((slot) =>
    svg('text', { x: x(slot), y: height - 3, 'text-anchor': 'middle' }, brief(slot)));
  const paths = curves.filter(([, points]) => points.length > 0).flatMap(([name, points]) => {
    const line = points.map(([slot, value]) => `${x(slot)},${y(value)}`).join('L');
    return [
      svg('path', { class: `area ${name}`, d: `M${x(points[0][0])},${y(0)}L${line}V${y(0)}` }),
      svg('path', { class: `curve ${name}`, d: `M${line}` }),
    ];
  });
  update(node, ...rules, ...labels, ...paths);
}

export function showSpread({ result, informed, settings }) {
  const { nodes } = settings.network;
  const took = result?.slots_to_inform_all;
  // Nodes go on long after all are informed, which would squeeze the rise into the corner.
  const end = Math.max(1, Math.min(result?.slots ?? 1, took ? Math.ceil(took * 1.25) : Infinity));
  const steps = (result?.spread ?? []).filter(([slot]) => slot <= end);
  const points = steps.flatMap(([slot, count], index) => [[slot, count], [steps[index + 1]?.[0] ?? end, count]]);
  const levels = [0, Math.round(nodes / 2), nodes];
  plot($('spread'), { end, levels, scale: (count) => count / nodes, curves: [['nodes', points]] });
  const crashed = result?.crashed_nodes ?? 0;
  const caption = took
    ? `All ${exact(nodes - crashed)} nodes${crashed > 0 ? ' that did not crash' : ''} had it after ${plural(took, 'slot')}.`
    : `${exact(informed)} of ${exact(nodes)} nodes have it.`;
  update($('spread-caption'), result ? caption : 'Informed nodes, by slot.');
}

export function showEnergy({ result, phase }, overview) {
  const curve = (values = []) =>
    values.map((value, column) => [Math.min((column + 1) * overview.step, overview.to), value]);
  const nodes = curve(overview?.node_energy);
  const jammer = curve(overview?.jammer_energy).filter(([, spent]) => spent > 0);
  const decades = Math.ceil(Math.log10(Math.max(10, result?.energy_mean ?? 0, result?.jammer_energy ?? 0)));
  const every = Math.ceil(decades / 5);
  plot($('energy'), {
    end: Math.max(1, overview?.to ?? 1),
    levels: Array.from({ length: Math.floor(decades / every) + 1 }, (_, index) => 10 ** (index * every)),
    scale: (energy) => Math.min(1, Math.log10(Math.max(1, energy)) / decades),
    curves: [['jammer', jammer], ['nodes', nodes]],
  });
  const compared = result?.jammer_energy > 0 && result.energy_mean > 0;
  const until = phase !== 'finished' ? '' : { success: '', uninformed: ', in a broadcast that failed' }[result.outcome];
  const ratio = compared && `The jammer ${phase === 'finished' ? '' : 'has '}spent ${figure(result.jammer_energy / result.energy_mean)}× a node's mean${until ?? ', until the trial was stopped'}.`;
  update($('energy-caption'), ratio || 'Slots with the radio on, by slot.');
}

/** Of the listens for which the ideal channel gives one of `kinds`: how many there are, and how many gave it. */
export function agreementOf({ audit }, kinds) {
  const sum = (counts) => counts.reduce((total, count) => total + count, 0);
  return {
    listens: sum(kinds.flatMap((ideal) => Object.values(audit[ideal]))),
    agreeing: sum(kinds.map((ideal) => audit[ideal][ideal])),
  };
}

export function showAudit({ result, audit_note: note }) {
  const cell = (ideal, heard) => {
    const count = result?.audit[ideal][heard] ?? 0;
    const kind = count === 0 ? null : ideal === heard ? 'agrees' : 'differs';
    return html('td', { class: kind }, count < 1e5 ? exact(count) : brief(count));
  };
  const head = html('tr', {}, html('td', { class: 'corner' }), ...HEARD.map((heard) => html('th', { scope: 'col' }, heard)));
  const rows = HEARD.map((ideal) =>
    html('tr', {}, html('th', { scope: 'row' }, ideal), ...HEARD.map((heard) => cell(ideal, heard))));
  update($('audit'), head, ...rows);
  const { listens, agreeing } = result ? agreementOf(result, HEARD) : {};
  update($('audit-total'), result ? `${exact(listens - agreeing)} of ${plural(listens, 'listen')} misheard` : '');
  update($('audit-caption'), `Rows: the ideal channel. Columns: what was heard. ${note ?? ''}`);
}
