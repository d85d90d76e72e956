// Says in words why a device is at its level.

import {clock} from './dom.js';

/** @typedef {import('./chart.js').Point} Point */

/** @param {Point[]} points @param {number} level the device's now @param {number} levels */
export function explain(points, level, levels) {
  const locks = points.flatMap((p, i) => p.level >= levels && i > 0 && points[i - 1].level < levels ? [i] : []);
  const lock = locks.at(-1);
  if (level >= levels) return lock === undefined ? 'Locked, before the history that is kept.' : `Locked at ${clock(points[lock].time)}: ${cause(points, lock)}`;
  if (level > 1) return `Privilege is reduced: ${cause(points, points.findLastIndex(p => p.score !== undefined))}`;
  if (lock === undefined) return points.length > 0 ? 'Full access.' : 'Full access. Nothing has been scored yet.';
  const opened = points.slice(lock).find(p => p.level < levels);
  const by = opened ? ` Opened by ${{pin: 'the PIN', biometric: 'a fingerprint or a face', reset: 'an operator', unlock: 'an operator', shadow: 'shadow mode itself'}[opened.kind] ?? 'the passcode'} at ${clock(opened.time)}.` : '';
  return `Full access now. It was locked at ${clock(points[lock].time)}: ${cause(points, lock)}${by}`;
}

/** Describes the run that ends at a point. @param {Point[]} points @param {number} end */
function cause(points, end) {
  if (end < 0) return 'the scores behind it are no longer kept.';
  const other = {lock: 'an operator locked it.', offline: 'it went offline in the middle of a sitting, while in doubt.', unscored: 'it was in use for too long with no score.'}[points[end].kind];
  if (other) return other;
  if (points[end].score === undefined) return `too many wrong ${points[end].kind === 'wrong_pin' ? 'PINs' : 'passcodes'} in a row.`;
  if (points[end].comparison === 'sitting') {
    return `the holder is unlike whoever began this sitting, so the phone seems to have changed hands (${points[end].sitting_score?.toFixed(2)}).`;
  }
  const start = points.findLastIndex((p, i) => i < end && p.level === 1) + 1;
  const run = points.slice(start, end + 1).filter(p => p.score !== undefined);
  const strange = run.filter(p => Number(p.score) >= p.beta).length;
  const unlike = points[end].comparison === 'model' ? 'the holder is unlike the enrolled owner: ' : '';
  if (strange === 0) return `${unlike}its scores stayed between the owner's bubble and a stranger's.`;

  /** @type {Map<string, number[]>} */
  const parts = new Map();
  for (const [name, part] of run.flatMap(p => Object.entries(p.schemes ?? {}))) parts.set(name, [...parts.get(name) ?? [], part]);
  const means = [...parts].map(([name, all]) => ({name, mean: all.reduce((a, b) => a + b) / all.length})).sort((a, b) => b.mean - a.mean);
  return `${unlike}${strange} of ${run.length} scores looked like a stranger's (${means.map(s => `${s.name} ${s.mean.toFixed(2)}`).join(', ')}).`;
}
