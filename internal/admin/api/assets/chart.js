// Draws a device's history: its scores on the three bubbles, its level, and each scheme's part.

import {clock, svg, tone} from './dom.js';

/** @typedef {{time: string, kind: string, level: number, score?: number, schemes?: Record<string, number>, alpha: number, beta: number, sitting_score?: number, comparison?: string}} Point */

const left = 96, right = 860, top = 24, height = 250, row = 22;

/** The label of the row that compares each cycle with its own sitting. */
const changed = 'changed hands';

/** @type {Record<string, string>} */
const marks = {passcode: '✓ passcode', wrong_passcode: '✗', biometric: '✓ biometric', pin: '✓ PIN', wrong_pin: '✗ PIN', reset: 'reset'};

/**
 * Points are evenly spaced, since a phone may lie unused for hours between two.
 * @param {Point[]} points @param {string[]} levels their names
 */
export function chart(points, levels) {
  const step = (right - left) / Math.max(points.length, 20);
  /** @param {number} i */
  const x = i => left + i * step;
  /** @param {number} score */
  const y = score => top + (1 - score) * height;
  const end = x(points.length), last = points[points.length - 1];
  const schemes = [...new Set(points.flatMap(p => Object.keys(p.schemes ?? {})))].sort();
  if (points.some(p => p.sitting_score !== undefined)) schemes.push(changed);
  const strip = y(0) + 14, bottom = strip + row * (schemes.length + 1);
  const plot = svg('svg', {viewBox: `0 0 995 ${bottom + 26}`, role: 'img', 'aria-label': 'Scores over time on the three bubbles'});
  /** @param {number} px @param {number} py @param {string} style @param {string} words */
  const text = (px, py, style, words) => plot.append(svg('text', {x: px, y: py, class: style}, words));

  /** @type {['alpha' | 'beta', number, string][]} */
  const bubbles = [['alpha', 0, 'full'], ['beta', 1, 'locked']];
  for (const [edge, base, style] of bubbles) {
    const path = points.map((p, i) => `${i ? 'V' : `M${left} `}${y(p[edge])}H${x(i + 1)}`).join('');
    plot.append(svg('path', {class: `bubble ${style}`, d: `${path}V${y(base)}H${left}Z`}), svg('path', {class: `edge ${style}`, d: path}));
  }
  text(end + 8, Math.min(y((1 + last.beta) / 2), y(0) - 34), 'strong locked', `stranger ≥ ${last.beta.toFixed(2)}`);
  text(end + 8, Math.max(y(last.alpha / 2), y(1) + 34), 'strong full', `owner ≤ ${last.alpha.toFixed(2)}`);
  if (last.beta - last.alpha > 0.15) text(end + 8, y((last.alpha + last.beta) / 2), '', 'slack');
  for (const score of [0, 0.5, 1]) text(left - 8, y(score), 'end', score === 0.5 ? 'score 0.5' : String(score));

  const scored = points.flatMap((p, i) => p.score === undefined ? [] : [`${x(i + 0.5)},${y(p.score)}`]);
  plot.append(svg('polyline', {class: 'trace', points: scored.join(' ')}));
  text(left - 8, strip + row / 2 - 2, 'end', 'level');
  schemes.forEach((name, n) => text(left - 8, strip + row * (n + 1.5) - 2, 'end', name.slice(0, 14)));

  points.forEach((p, i) => {
    const parts = Object.entries(p.schemes ?? {});
    if (p.sitting_score !== undefined) parts.push([changed, p.sitting_score]);
    const hint = () => svg('title', {}, [
      `${new Date(p.time).toLocaleString()}: ${p.score === undefined ? p.kind.replace('_', ' ') : `score ${p.score.toFixed(2)}`}`,
      `level ${levels[p.level - 1] ?? p.level}`, ...parts.map(([name, part]) => `${name} ${part.toFixed(2)}`),
    ].join('\n'));
    if (p.score === undefined) {
      const style = p.kind.startsWith('wrong') || p.level >= levels.length ? 'locked' : 'full';
      plot.append(svg('line', {class: `mark ${style}`, x1: x(i + 0.5), x2: x(i + 0.5), y1: top - 4, y2: y(0)}, hint()));
      text(x(i + 0.5), top - 13, `middle strong ${style}`, marks[p.kind] ?? p.kind);
    } else {
      const style = p.score >= p.beta ? 'locked' : p.score <= p.alpha ? 'full' : 'doubt';
      plot.append(svg('circle', {class: `dot ${style}`, cx: x(i + 0.5), cy: y(p.score), r: Math.min(step / 2.2, 4.5)}, hint()));
    }
    // The bar is as tall as the privilege that was taken away.
    const lost = 3 + (row - 7) * (p.level - 1) / (levels.length - 1);
    plot.append(svg('rect', {class: `cell ${tone(p.level, levels.length)}`, x: x(i), y: strip + row - 4 - lost, width: step + 0.3, height: lost}, hint()));
    for (const [name, part] of parts) {
      plot.append(svg('rect', {
        class: `part ${part > 0.5 ? 'locked' : 'full'}`, opacity: 0.12 + 1.5 * Math.abs(part - 0.5),
        x: x(i) + 0.5, y: strip + row * (schemes.indexOf(name) + 1), width: step - 1, height: row - 4,
      }, hint()));
    }
    if (i % Math.ceil(110 / step) === 0) text(x(i + 0.5), bottom + 12, 'middle', clock(p.time));
  });
  if (schemes.length > 0) text(end + 8, strip + row * 1.5 - 2, '', 'red: not the owner');
  return plot;
}
