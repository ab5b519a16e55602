// Where a graph's nodes are drawn. A link is about 1 long.

/** The `places` of the nodes of `network`, and its `links`, for a picture that is `aspect` times as wide as high. */
export function layOut({ nodes, topology, links }, aspect) {
  const ids = [...Array(nodes).keys()];
  const chain = ids.slice(1).map((id) => [id - 1, id]);
  if (links) return { links, places: byDistance(ids, links) };
  if (topology === 'ring') {
    const onCircle = (id) => [-Math.cos((2 * Math.PI * id) / nodes), -Math.sin((2 * Math.PI * id) / nodes)];
    const radius = 0.5 / Math.sin(Math.PI / nodes);
    return { links: [...chain, [nodes - 1, 0]], places: ids.map((id) => onCircle(id).map((part) => part * radius)) };
  }
  if (topology === 'line') {
    // A long line winds back and forth.
    const width = Math.max(Math.round(4 * aspect), Math.ceil(Math.sqrt(nodes * aspect)), 2);
    const place = (id, row = Math.floor(id / width)) => [row % 2 ? width - 1 - (id % width) : id % width, row];
    return { links: chain, places: ids.map((id) => place(id)) };
  }
  const width = Math.ceil(Math.sqrt(nodes));
  const sides = [...chain.filter(([, id]) => id % width > 0), ...ids.slice(width).map((id) => [id - width, id])];
  return { links: sides, places: ids.map((id) => [id % width, Math.floor(id / width)]) };
}

/** The hops from each node to each other. A part that is cut off counts as linked to the node furthest from the source. */
function hopsBetween(ids, links) {
  const neighbours = ids.map(() => []);
  const join = ([a, b]) => {
    neighbours[a].push(b);
    neighbours[b].push(a);
  };
  const hopsFrom = (start) => {
    const hops = new Int16Array(ids.length).fill(-1);
    const queue = [start];
    hops[start] = 0;
    for (const node of queue) {
      for (const next of queue.length < ids.length ? neighbours[node] : []) {
        if (hops[next] >= 0) continue;
        hops[next] = hops[node] + 1;
        queue.push(next);
      }
    }
    return hops;
  };
  links.forEach(join);
  const reached = hopsFrom(0);
  const edge = reached.indexOf(Math.max(...reached));
  for (let cutOff; (cutOff = hopsFrom(0).indexOf(-1)) >= 0; ) join([edge, cutOff]);
  return ids.map(hopsFrom);
}

/** Places whose distances are near the hops between the nodes (stress majorization), with the long side level. */
function byDistance(ids, links) {
  const hops = hopsBetween(ids, links);
  const furthest = (...from) => {
    const distances = ids.map((id) => Math.min(...from.map((start) => hops[start][id])));
    return distances.indexOf(Math.max(...distances));
  };
  const right = furthest(0);
  const left = furthest(right);
  const side = furthest(left, right);
  const otherSide = furthest(left, right, side);
  // The sines part nodes that would start in one place.
  const xs = ids.map((id) => (hops[left][id] - hops[right][id]) / 2 + 0.2 * Math.sin(id * 2.4));
  const ys = ids.map((id) => (hops[side][id] - hops[otherSide][id]) / 2 + 0.2 * Math.cos(id * 2.4));
  for (let round = Math.min(200, Math.ceil(2e7 / ids.length ** 2)); round > 0; round--) {
    for (const a of ids) {
      let [x, y, total] = [0, 0, 0];
      for (let b = 0; b < ids.length; b++) {
        if (b === a) continue;
        const dx = xs[a] - xs[b];
        const dy = ys[a] - ys[b];
        const stretch = hops[a][b] / (Math.sqrt(dx * dx + dy * dy) || 1e-9);
        const weight = 1 / (hops[a][b] * hops[a][b]);
        x += weight * (xs[b] + stretch * dx);
        y += weight * (ys[b] + stretch * dy);
        total += weight;
      }
      [xs[a], ys[a]] = [x / total, y / total];
    }
  }
  const angle = Math.atan2(ys[right] - ys[left], xs[right] - xs[left]);
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return ids.map((id) => [xs[id] * cos + ys[id] * sin, ys[id] * cos - xs[id] * sin]);
}
