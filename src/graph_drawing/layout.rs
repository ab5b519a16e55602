//! Where to draw nodes that have no places of their own. A link is about 1 long.

use std::f64::consts::{PI, TAU};

type Places = Vec<[f64; 2]>;

const UNREACHED: u16 = u16::MAX;

pub(super) fn circle(nodes: usize) -> Places {
    let radius = 0.5 / libm::sin(PI / nodes as f64);
    let angles = (0..nodes).map(|node| TAU * node as f64 / nodes as f64);
    angles.map(|angle| [-radius * libm::cos(angle), -radius * libm::sin(angle)]).collect()
}

/// A line that winds back and forth, in a picture that is `aspect` times as wide as high.
pub(super) fn winding(nodes: usize, aspect: f64) -> Places {
    let width = (4.0 * aspect).max((nodes as f64 * aspect).sqrt().ceil()).max(2.0) as usize;
    let place = |(row, column): (usize, usize)| [if row % 2 == 1 { width - 1 - column } else { column }, row];
    (0..nodes).map(|node| place((node / width, node % width)).map(|part| part as f64)).collect()
}

pub(super) fn grid(nodes: usize) -> Places {
    let width = (nodes - 1).isqrt() + 1;
    (0..nodes).map(|node| [(node % width) as f64, (node / width) as f64]).collect()
}

/// Places whose distances are near the hops between the nodes (stress majorization), with the long side level.
pub(super) fn by_hops(nodes: usize, links: impl Iterator<Item = [usize; 2]>) -> Places {
    let hops = hops_between(nodes, links);
    let furthest = |from: &[usize]| {
        let distance = |node: &usize| from.iter().map(|&start| hops[start][*node]).min();
        (0..nodes).rev().max_by_key(distance).unwrap_or(0)
    };
    let right = furthest(&[0]);
    let left = furthest(&[right]);
    let side = furthest(&[left, right]);
    let other_side = furthest(&[left, right, side]);
    let start = |node: usize| {
        let between =
            |one: usize, other: usize| (f64::from(hops[one][node]) - f64::from(hops[other][node])) / 2.0;
        // The sines part nodes that would start in one place.
        let (sin, cos) = libm::sincos(node as f64 * 2.4);
        [between(left, right) + 0.2 * sin, between(side, other_side) + 0.2 * cos]
    };
    let mut places: Places = (0..nodes).map(start).collect();
    for node in (0..200.min(20_000_000usize.div_ceil(nodes * nodes))).flat_map(|_| 0..nodes) {
        let (mut sum, mut total) = ([0.0; 2], 0.0);
        for (&[x, y], &hops) in places.iter().zip(&hops[node]).filter(|(_, hops)| **hops > 0) {
            let (dx, dy, hops) = (places[node][0] - x, places[node][1] - y, f64::from(hops));
            let (stretch, weight) = (hops / (dx * dx + dy * dy).sqrt().max(1e-9), 1.0 / (hops * hops));
            sum = [sum[0] + weight * (x + stretch * dx), sum[1] + weight * (y + stretch * dy)];
            total += weight;
        }
        places[node] = sum.map(|part| part / total);
    }
    let [dx, dy] = [0, 1].map(|axis| places[right][axis] - places[left][axis]);
    let (sin, cos) = libm::sincos(libm::atan2(dy, dx));
    places.iter().map(|[x, y]| [x * cos + y * sin, y * cos - x * sin]).collect()
}

/// The hops from each node to each other. A part that is cut off counts as linked to the node furthest from the source.
fn hops_between(nodes: usize, links: impl Iterator<Item = [usize; 2]>) -> Vec<Vec<u16>> {
    let mut neighbours = vec![Vec::new(); nodes];
    let join = |neighbours: &mut [Vec<usize>], [a, b]: [usize; 2]| {
        neighbours[a].push(b);
        neighbours[b].push(a);
    };
    links.for_each(|link| join(&mut neighbours, link));
    let reached = hops_from(&neighbours, 0);
    let edge = (0..nodes).filter(|&node| reached[node] != UNREACHED).max_by_key(|&node| reached[node]);
    while let Some(cut_off) = hops_from(&neighbours, 0).iter().position(|&hops| hops == UNREACHED) {
        join(&mut neighbours, [edge.unwrap_or(0), cut_off]);
    }
    (0..nodes).map(|start| hops_from(&neighbours, start)).collect()
}

fn hops_from(neighbours: &[Vec<usize>], start: usize) -> Vec<u16> {
    let (mut hops, mut queue, mut visited) = (vec![UNREACHED; neighbours.len()], vec![start], 0);
    hops[start] = 0;
    while let Some(&node) = queue.get(visited).filter(|_| queue.len() < neighbours.len()) {
        for &next in &neighbours[node] {
            if hops[next] == UNREACHED {
                hops[next] = hops[node] + 1;
                queue.push(next);
            }
        }
        visited += 1;
    }
    hops
}
