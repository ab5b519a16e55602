// The network's graph, with each node coloured by when it got the message.

import { $, exact, plural, svg, update } from './dom.js';
import { layOut } from './layout.js';

/** From the first informed node to the last. Lightness rises all the way, so that it reads without colour vision. */
const RAMP = [[47, 111, 208], [61, 220, 151], [255, 238, 140]];
/** A result does not list the nodes of a larger network. */
const MOST_NODES = 1024;
const MARGIN = 20;

/** The last layout, and what it was made for. */
let kept = {};

function colourAt(share) {
  const place = share * (RAMP.length - 1);
  const from = Math.min(RAMP.length - 2, Math.floor(place));
  return `rgb(${RAMP[from].map((value, part) => Math.round(value + (RAMP[from + 1][part] - value) * (place - from)))})`;
}

/** `informed_slots` has the slot in which each node got the message, or null. */
export function showGraph({ settings: { network }, informed_slots: slots, phase }) {
  $('graph-card').hidden = !network.links && (network.topology ?? 'clique') === 'clique';
  if ($('graph-card').hidden) return;
  const node = $('graph');
  node.toggleAttribute('hidden', network.nodes > MOST_NODES);
  $('graph-legend').hidden = network.nodes > MOST_NODES || slots.length === 0;
  if (network.nodes > MOST_NODES) {
    return update($('graph-caption'), `A graph is drawn for up to ${exact(MOST_NODES)} nodes.`);
  }

  const { width, height } = node.getBoundingClientRect();
  const key = JSON.stringify([network.nodes, network.topology, network.links, network.topology && width]);
  if (key !== kept.key) kept = { key, ...layOut(network, width / height) };
  const { places, links } = kept;
  const ends = [0, 1].map((axis) => [Math.min, Math.max].map((pick) => pick(...places.map((place) => place[axis]))));
  const room = [width, height].map((size, axis) => (size - 2 * MARGIN) / (ends[axis][1] - ends[axis][0] || 1e-9));
  // A link is about 1 long. The graph may be stretched along one side to use the room.
  const unit = Math.min(...room, 110);
  const units = room.map((own) => Math.min(own, 2.5 * unit, 110));
  const pixels = places.map((place) =>
    [width, height].map((size, axis) => (size / 2 + (place[axis] - (ends[axis][0] + ends[axis][1]) / 2) * units[axis]).toFixed(1)));
  const radius = Math.max(1.5, Math.min(13, unit * 0.33, Math.sqrt((width * height) / network.nodes) / 4));

  const has = (id) => slots[id] != null;
  const informed = slots.filter((slot) => slot !== null);
  // Under a jammer, the message may wait at the source for most of the time, which would give all others one colour.
  const others = slots.slice(1).filter((slot) => slot !== null);
  const [first, last] = others.length > 0 ? [Math.min(...others), Math.max(...others)] : [0, 0];
  const path = (name, isWanted) =>
    svg('path', { class: name, d: links.filter(isWanted).map(([a, b]) => `M${pixels[a]}L${pixels[b]}`).join('') });
  const drawn = pixels.map(([x, y], id) => {
    const story = id === 0 ? 'the source' : has(id) ? `got the message in slot ${exact(slots[id])}` : 'does not have the message';
    const fill = id > 0 && has(id) ? colourAt((slots[id] - first) / (last - first || 1)) : null;
    return svg(
      'g',
      { class: `node ${id === 0 ? 'source' : has(id) ? 'informed' : 'uninformed'}` },
      svg('title', {}, `node ${id}: ${story}`),
      svg('circle', { cx: x, cy: y, r: radius, fill }),
      radius >= 4 * String(network.nodes - 1).length + 1 && svg('text', { x, y, dy: 4, 'text-anchor': 'middle' }, String(id)),
    );
  });
  const isReached = ([a, b]) => has(a) && has(b);
  update(node, path('link', (link) => !isReached(link)), path('link reached', isReached), ...drawn);
  update($('graph-first'), others.length > 0 ? `informed, from slot ${exact(first)} to ${exact(last)}` : 'informed');
  const state = `${exact(informed.length)} of ${plural(network.nodes, 'node')} ${phase === 'running' ? 'have' : 'got'} the message.`;
  update($('graph-caption'), `${slots.length > 0 ? `${state} ` : ''}Lines join the nodes that hear each other.`);
}
