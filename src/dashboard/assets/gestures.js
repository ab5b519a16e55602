// Turns mouse, touch, keys and buttons into an AirView's pans and zooms.

import { $ } from './dom.js';
import { GUTTER } from './draw.js';

export function listen(air) {
  const plot = $('map').parentNode;
  /** Where an event lies across the plot, from 0 to 1. */
  const across = ({ clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    return (clientX - left - GUTTER) / (width - GUTTER);
  };

  const pointers = new Map();
  plot.onpointerdown = (event) => {
    pointers.set(event.pointerId, across(event));
    event.target.setPointerCapture(event.pointerId);
    air.point(event, across(event));
  };
  plot.onpointerup = plot.onpointercancel = (event) => pointers.delete(event.pointerId);
  plot.onpointerleave = (event) => {
    if (event.pointerType === 'mouse') $('tip').hidden = true;
  };
  plot.onpointermove = (event) => {
    const [was, now] = [pointers.get(event.pointerId), across(event)];
    if (was === undefined) return air.point(event, now);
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

  const zoomIn = () => air.zoom(1 / 4, 0.5);
  const zoomOut = () => air.zoom(4, 0.5);
  const whole = () => air.setMode('whole');
  const keys = { ArrowLeft: () => air.pan(-0.2), ArrowRight: () => air.pan(0.2), '+': zoomIn, '=': zoomIn, '-': zoomOut, Home: whole };
  plot.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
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
