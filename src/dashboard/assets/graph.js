// The network's graph, with each node coloured by when it got the message. graph_drawing/mod.rs gives the places and lines.

import { get } from './api.js';
import { $, exact, percent, plural, svg, update } from './dom.js';

/** From the first informed node to the last. Lightness rises all the way, so that it reads without colour vision. */
const RAMP = [[47, 111, 208], [61, 220, 151], [255, 238, 140]];
/** A result does not list the nodes of a larger network. */
const MOST_NODES = 1024;
const MARGIN = 20;
/** Lines have this many strengths. */
const GRADES = 5;
const RETRY_MILLISECONDS = 3000;
const MOST_LISTED_LINKS = 12;
const HINT = 'Point at a node, tap it, or use the arrow keys, to read about it.';
const ABSENCES = { crashed: 'crashed in slot', battery: 'its battery was empty from slot', waiting: 'starts in slot' };

/** The drawing that was last asked for: its experiment's `key`, its `path`, and the `drawing` or a `fault` once there is an answer. */
let asked = {};
let shown = null;
/** The node that is described below the graph. */
let chosen = null;
/** Where each node is on the screen, and its story. */
let nodes = [];

function colourAt(share) {
  const place = share * (RAMP.length - 1);
  const from = Math.min(RAMP.length - 2, Math.floor(place));
  return `rgb(${RAMP[from].map((value, part) => Math.round(value + (RAMP[from + 1][part] - value) * (place - from)))})`;
}

async function ask(key, path) {
  if (key === asked.key && path === asked.path && !(asked.fault && performance.now() - asked.time > RETRY_MILLISECONDS)) return;
  const request = (asked = { key, path, time: performance.now() });
  await get(path).then((drawing) => (request.drawing = drawing), (error) => (request.fault = error.message));
  if (request === asked) showGraph(...shown);
}

/** Where each place is in a picture of this size, and the pixels for 1 across. */
function fit({ places, is_to_scale: isToScale }, width, height) {
  const ends = [0, 1].map((axis) => (isToScale ? [0, 1] : [Math.min, Math.max].map((pick) => pick(...places.map((place) => place[axis])))));
  const room = [width, height].map((size, axis) => (size - 2 * MARGIN) / (ends[axis][1] - ends[axis][0] || 1e-9));
  // Unless it is to scale, a link is about 1 long, and the graph may be stretched along one side to use the room.
  const unit = Math.min(...room, isToScale ? Infinity : 110);
  const units = room.map((own) => (isToScale ? unit : Math.min(own, 2.5 * unit, 110)));
  const pixel = (place) =>
    [width, height].map((size, axis) => Number((size / 2 + (place[axis] - (ends[axis][0] + ends[axis][1]) / 2) * units[axis]).toFixed(1)));
  return { pixel, unit };
}

/** Its tip is just short of the listener. */
function arrowHead([fromX, fromY], [x, y], radius) {
  const length = Math.hypot(x - fromX, y - fromY) || 1e-9;
  const [dx, dy] = [(x - fromX) / length, (y - fromY) / length];
  const at = (back, aside) => [x - dx * (radius + back) - dy * aside, y - dy * (radius + back) + dx * aside].map((it) => it.toFixed(1));
  return `M${at(1 + radius, 0.35 * radius)}L${at(1, 0)}L${at(1 + radius, -0.35 * radius)}`;
}

function drawLines(lines, pixels, radius, has) {
  const paths = new Map();
  for (const { from, to, delivery } of lines) {
    const kind = `${Math.max(1, Math.ceil(delivery * GRADES))} link${has(from) && has(to) ? ' reached' : ''}${delivery < 0.5 ? ' weak' : ''}`;
    paths.set(kind, `${paths.get(kind) ?? ''}M${pixels[from]}L${pixels[to]}`);
  }
  const graded = [...paths.keys()].sort().map((kind) =>
    svg('path', { class: kind.slice(2), opacity: 0.5 + (0.5 * kind[0]) / GRADES, 'stroke-width': 0.5 + (1.2 * kind[0]) / GRADES, d: paths.get(kind) }));
  const heads = lines.filter((line) => line.is_one_way).map(({ from, to }) => arrowHead(pixels[from], pixels[to], radius));
  return [...graded, svg('path', { class: 'arrows', d: heads.join('') })];
}

/** The unit square, with as much of the jammer's range as lies in it. */
function drawSquare({ jammer }, [x, y], side) {
  const square = { x, y, width: side, height: side };
  const [place, range] = jammer ?? [];
  const [cx, cy] = place?.map((part) => part * side) ?? [];
  const reach = jammer ? [svg('svg', { class: 'range', ...square }, svg('circle', { cx, cy, r: range * side }))] : [];
  return [svg('rect', { class: 'square', ...square }), ...reach];
}

/** Rings the chosen node, strengthens its links, and says in words what the picture has of it. */
function showChosen() {
  const { x, y, radius, story } = nodes[chosen] ?? {};
  const marks = $('graph').querySelector('.chosen');
  if (!story || !asked.drawing) {
    if (marks) update(marks);
    return update($('graph-node'), HINT);
  }
  const links = asked.drawing.lines.filter(({ from, to }) => from === chosen || to === chosen).sort((a, b) => b.delivery - a.delivery);
  const other = ({ from, to }) => (from === chosen ? to : from);
  const words = links.slice(0, MOST_LISTED_LINKS).map((link) => {
    const notes = [link.delivery < 1 && percent(link.delivery), link.is_one_way && (link.from === chosen ? 'only to it' : 'only from it')];
    return `${other(link)}${notes.some(Boolean) ? ` (${notes.filter(Boolean).join(', ')})` : ''}`;
  });
  if (links.length > MOST_LISTED_LINKS) words.push(`and ${exact(links.length - MOST_LISTED_LINKS)} more`);
  const d = links.map(other).map((id) => `M${x} ${y}L${nodes[id].x} ${nodes[id].y}`).join('');
  update(marks, svg('path', { d }), svg('circle', { cx: x, cy: y, r: 1.15 * radius + 5 }));
  update($('graph-node'), `Node ${chosen}: ${story}.${links.length > 0 ? ` Linked with ${words.join(', ')}.` : ''}`);
}

/** The trial is under `path`, in the experiment with this `key`. */
export function showGraph(key, path, trial) {
  if (key !== shown?.[0]) {
    [chosen, nodes] = [null, []];
    update($('graph'));
  }
  shown = [key, path, trial];
  const { settings: { network }, informed_slots: slots, phase } = trial;
  $('graph-card').hidden = !trial.has_graph;
  if (!trial.has_graph) return;
  const node = $('graph');
  node.toggleAttribute('hidden', network.nodes > MOST_NODES);
  node.classList.toggle('tall', network.topology === 'geometric' || Boolean(network.link_file));
  $('graph-legend').hidden = network.nodes > MOST_NODES || slots.length === 0;
  $('graph-node').hidden = network.nodes > MOST_NODES;
  if (network.nodes > MOST_NODES) {
    return update($('graph-caption'), `A graph is drawn for up to ${exact(MOST_NODES)} nodes.`);
  }
  const { width, height } = node.getBoundingClientRect();
  ask(key, `${path}/graph?aspect=${Math.min(20, Math.round(width / height) || 1)}`);
  const { drawing, fault } = asked;
  if (!drawing) {
    // The last trial's drawing stays for the moment that this takes, so that the panel does not flicker.
    node.ariaBusy = true;
    if (fault) update(node);
    if (fault || !node.firstChild) update($('graph-caption'), fault ?? 'Drawing…');
    nodes = [];
    return showChosen();
  }
  node.ariaBusy = false;

  const { pixel, unit } = fit(drawing, width, height);
  const pixels = drawing.places.map(pixel);
  const area = drawing.is_to_scale ? unit * unit : width * height;
  const radius = Math.max(1.5, Math.min(13, unit * 0.33, Math.sqrt(area / network.nodes) / (network.link_file ? 10 : drawing.is_to_scale ? 7 : 5)));
  const has = (id) => slots[id] != null;
  const informed = slots.filter((slot) => slot !== null);
  // Under a jammer, the message may wait at the source for most of the time, which would give all others one colour.
  const others = slots.slice(1).filter((slot) => slot !== null);
  const [first, last] = others.length > 0 ? [Math.min(...others), Math.max(...others)] : [0, 0];
  const absent = new Map(trial.absent.map(([id, ...how]) => [id, how]));
  const reach = new Set(drawing.reach);
  nodes = [];
  const drawn = pixels.map(([x, y], id) => {
    const [absence, slot] = absent.get(id) ?? [];
    const story = [
      id === 0 ? 'the source' : has(id) ? `got the message in slot ${exact(slots[id])}` : 'does not have the message',
      absence && `${ABSENCES[absence]} ${exact(slot)}`,
      reach.has(id) && "in the jammer's reach",
    ];
    nodes.push({ x, y, radius, story: story.filter(Boolean).join('; ') });
    const fill = id > 0 && has(id) ? colourAt((slots[id] - first) / (last - first || 1)) : null;
    const arm = radius * 0.85;
    const strokes = {
      crashed: `M${x - arm} ${y - arm}L${x + arm} ${y + arm}M${x - arm} ${y + arm}L${x + arm} ${y - arm}`,
      battery: `M${x - 1.2 * radius} ${y}H${x + 1.2 * radius}`,
    }[absence];
    return svg(
      'g',
      { class: `node ${id === 0 ? 'source' : has(id) ? 'informed' : 'uninformed'} ${absence ?? ''}` },
      reach.has(id) && svg('circle', { class: 'in-reach', cx: x, cy: y, r: 1.15 * radius + 2 }),
      svg('circle', { class: 'body', cx: x, cy: y, r: radius, fill }),
      strokes && svg('path', { class: 'failure', d: strokes }),
      !strokes && radius >= 4 * String(network.nodes - 1).length + 1 && svg('text', { x, y, dy: 4, 'text-anchor': 'middle' }, String(id)),
    );
  });
  const jammer = drawing.jammer ? [svg('path', { class: 'place', d: `M${pixel(drawing.jammer[0])}m0 -7l7 7l-7 7l-7 -7z` })] : [];
  const square = drawing.is_to_scale ? drawSquare(drawing, pixel([0, 0]), unit) : [];
  update(node, ...square, ...drawLines(drawing.lines, pixels, radius, has), svg('g', { class: 'chosen' }), ...drawn, ...jammer);
  showChosen();

  update($('graph-first'), others.length > 0 ? `informed, from slot ${exact(first)} to ${exact(last)}` : 'informed');
  for (const item of $('graph-legend').querySelectorAll('.optional')) item.hidden = !node.querySelector(`.${item.classList[0]}`);
  const state = `${exact(informed.length)} of ${plural(network.nodes, 'node')} ${phase === 'running' ? 'have' : 'got'} the message.`;
  update($('graph-caption'), `${slots.length > 0 ? `${state} ` : ''}${drawing.about_lines}`);
}

$('graph').onpointerdown = $('graph').onpointermove = (event) => {
  const { left, top } = $('graph').getBoundingClientRect();
  const distances = nodes.map(({ x, y }) => Math.hypot(left + x - event.clientX, top + y - event.clientY));
  const least = Math.min(...distances);
  if (least < 30) chosen = distances.indexOf(least);
  else if (event.type === 'pointerdown') chosen = null;
  showChosen();
};
$('graph').onkeydown = (event) => {
  const steps = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity };
  if (!steps[event.key] || event.altKey || event.metaKey) return;
  event.preventDefault();
  chosen = Math.max(0, Math.min(nodes.length - 1, (chosen ?? -1) + steps[event.key]));
  showChosen();
};
