// Turns mouse, touch, keys and buttons into an AirView's pans and zooms, and the cell that it describes.

import { $ } from './dom.js';
import { GUTTER } from './draw.js';

export function listen(air) {
  const plot = $('map').parentNode;
  /** Where an event lies across the plot, from 0 to 1. */
  const across = ({ clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    return (clientX - left - GUTTER) / (width - GUTTER);
  };

  const point = (event) => {
    const { bottom, height } = event.target.getBoundingClientRect();
    air.point(event.target, across(event), Math.max(0, (bottom - event.clientY) / height), event.pointerType !== 'mouse');
  };

  const pointers = new Map();
  plot.onpointerdown = (event) => {
    pointers.set(event.pointerId, across(event));
    event.target.setPointerCapture(event.pointerId);
    point(event);
  };
  plot.onpointerup = (event) => pointers.delete(event.pointerId);
  plot.onpointercancel = (event) => {
    pointers.delete(event.pointerId);
    air.forgetSpot();
  };
  plot.onpointerleave = (event) => event.pointerType === 'mouse' && air.forgetSpot();
  for (const kind of ['pointerdown', 'focusin']) {
    document.addEventListener(kind, ({ target }) => plot.parentNode.contains(target) || air.forgetSpot());
  }
  plot.onpointermove = (event) => {
    const [was, now] = [pointers.get(event.pointerId), across(event)];
    if (event.pointerType === 'mouse') point(event);
    if (was === undefined) return;
    pointers.set(event.pointerId, now);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other === undefined) air.pan(was - now);
    else if (Math.abs(now - other) > 0.02) air.zoom(Math.abs((was - other) / (now - other)), other);
  };
  plot.ondblclick = (event) => air.zoom(event.shiftKey ? 4 : 1 / 4, across(event));
  plot.addEventListener('wheel', (event) => {
    const lines = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) air.pan((event.deltaX * lines) / plot.clientWidth);
    // With nothing left to zoom out of, the wheel scrolls the page.
    else if (event.deltaY > 0 && air.mode === 'whole' && !event.ctrlKey) return;
    else air.zoom(Math.exp(event.deltaY * lines * (event.ctrlKey ? 0.01 : 0.003)), across(event));
    event.preventDefault();
  }, { passive: false });

  const zoomIn = () => air.zoom(1 / 4);
  const zoomOut = () => air.zoom(4);
  const whole = () => air.setMode('whole');
  const misheard = () => air.seekMisheard();
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  const keys = {
    PageUp: () => air.pan(-0.8),
    PageDown: () => air.pan(0.8),
    Escape: () => air.forgetSpot(),
    Home: whole,
    '+': zoomIn,
    '=': zoomIn,
    '-': zoomOut,
    m: misheard,
  };
  plot.onkeydown = (event) => {
    const step = steps[event.key];
    if (!(step || keys[event.key]) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!step) keys[event.key]();
    else if (event.shiftKey) air.pan(0.2 * step[0]);
    else air.step(event.target, ...step);
  };
  $('misheard').onclick = misheard;
  $('zoom-in').onclick = zoomIn;
  $('zoom-out').onclick = zoomOut;
  $('whole').onclick = whole;
  $('follow').onclick = () => air.setMode('follow');
  $('strip').onpointerdown = (event) => {
    $('strip').setPointerCapture(event.pointerId);
    air.jump(across(event));
  };
  $('strip').onpointermove = (event) => {
    if ($('strip').hasPointerCapture(event.pointerId)) air.jump(across(event));
  };
}
