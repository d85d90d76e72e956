// The console: the fleet by level and by status, a list of devices, and one device's history.

import {chart} from './chart.js';
import {html, tone} from './dom.js';
import {explain} from './explain.js';

/**
 * @typedef {{devices: number, statuses: Record<string, number>, breaker: {open: boolean},
 *   levels: {level: number, name: string, devices: number}[]}} Fleet
 * @typedef {{user: string, device: string, level: {level: number, name: string}, exploded: boolean,
 *   status: string, cause?: string, advice?: string, operator_locked: boolean, screen?: string,
 *   enforce: boolean, paused_until?: string, seen?: string, enrolment: string, error?: string,
 *   schemes?: Record<string, {used: boolean, cycles?: number, wanted?: number, refused?: string}>}} Device
 * @typedef {Device & {history: import('./chart.js').Point[]}} Detail
 */

/** @param {string} id */
const byId = id => /** @type {HTMLElement} */ (document.getElementById(id));
const search = /** @type {HTMLInputElement} */ (byId('search'));
let level = 0;
let status = '';
let latest = 0;
/** What each part of the page last showed. @type {Map<string, string>} */
const shown = new Map();

/** Each status's tone, and what it means for a device. @type {Record<string, [string, string]>} */
const statuses = {
  protected: ['full', 'Its behaviour is being judged.'],
  learning: ['doubt', 'It is still learning its owner, so behaviour cannot lock it.'],
  waiting: ['doubt', 'It waits for an approval or a correct passcode before it learns its owner.'],
  unscored: ['locked', 'It is in use, and sends nothing that can be scored.'],
  faulty: ['locked', 'A fault keeps it from being judged in full.'],
  silent: ['doubt', 'Nothing has come from it for a long time.'],
  paused: ['doubt', 'An operator has had its scores ignored.'],
};

/** @param {string} path @returns {Promise<any>} undefined if there is no such thing */
async function get(path) {
  const response = await fetch(`v1/${path}`, {headers: sessionStorage.token ? {Authorization: `Bearer ${sessionStorage.token}`} : {}});
  byId('login').hidden = response.status !== 401 && response.status !== 403;
  byId('main').hidden = !byId('login').hidden;
  const body = await response.json();
  if (!response.ok && response.status !== 404) throw new Error(body.error);
  return response.ok ? body : undefined;
}

/**
 * Redraws only on a change, so that focus, selections and tooltips survive.
 * @param {string} id @param {unknown} data @param {() => (Node | string)[]} draw
 */
function render(id, data, draw) {
  const key = JSON.stringify(data);
  if (shown.get(id) !== key) byId(id).replaceChildren(...draw());
  shown.set(id, key);
}

/** @param {Device} d @param {Fleet} fleet */
function badge(d, fleet) {
  // Full access is green only on a device that is being judged.
  const style = d.level.level === 1 && d.status !== 'protected' ? 'idle' : tone(d.level.level, fleet.levels.length);
  return html('span', {class: `badge ${d.error ? 'locked' : style}`}, d.error ? 'unreadable' : d.level.name);
}

/** @param {Fleet} fleet */
const drawLevels = fleet => fleet.levels.map(l => {
  const button = html('button', {class: tone(l.level, fleet.levels.length), 'aria-pressed': l.level === level}, html('b', {}, l.devices.toLocaleString()), l.name);
  button.onclick = () => {
    level = level === l.level ? 0 : l.level;
    refresh();
  };
  return button;
});

/** @param {Fleet} fleet */
const drawStatuses = fleet => Object.entries(statuses).map(([name, [style, meaning]]) => {
  const count = fleet.statuses[name];
  const button = html('button', {class: count ? style : 'idle', title: meaning, 'aria-pressed': name === status}, html('b', {}, count.toLocaleString()), name);
  button.onclick = () => {
    status = status === name ? '' : name;
    refresh();
  };
  return button;
});

/** @param {Device} d */
const address = d => `#${new URLSearchParams({user: d.user, device: d.device})}`;

/** @param {Device[]} devices @param {Fleet} fleet */
const drawDevices = (devices, fleet) => devices.map(d => html('li', {},
  html('a', {href: address(d), 'aria-current': address(d) === location.hash},
    html('span', {}, d.user, html('small', {}, [d.device, d.status !== 'protected' && d.status, d.cause].filter(Boolean).join(' · '))),
    badge(d, fleet))));

/** @param {Detail} d @param {Fleet} fleet */
function drawDetail(d, fleet) {
  const schemes = Object.entries(d.schemes ?? {}).map(([name, s]) =>
    s.used ? name : `${name} ${s.cycles ?? 0}/${s.wanted ?? 0}${s.refused ? ` (${s.refused})` : ''}`);
  const facts = [
    `${d.enrolment}${schemes.length ? `: ${schemes.join(', ')}` : ''}`, d.seen && `seen ${new Date(d.seen).toLocaleString()}`,
    d.exploded && 'a passcode will not open it', d.paused_until && `paused until ${new Date(d.paused_until).toLocaleString()}`,
    d.operator_locked && 'only an operator opens it', d.screen ? `screen ${d.screen}` : 'reports no screen, so going offline does not lock it',
    !d.enforce && 'shadow mode',
  ];
  return [
    html('h2', {}, `${d.user} · ${d.device}`, badge(d, fleet)),
    ...d.status === 'protected' ? [] : [html('p', {class: `unjudged ${statuses[d.status][0]}`}, html('b', {}, `Not protected: ${d.status}. `), d.advice ?? statuses[d.status][1])],
    html('p', {class: 'verdict'}, explain(d.history, d.level.level, fleet.levels.length)),
    html('p', {class: 'quiet'}, facts.filter(Boolean).join(' · ')),
    ...d.history.length ? [chart(d.history, fleet.levels.map(l => l.name))] : [],
  ];
}

/**
 * A search of a large fleet may give empty pages before its first match.
 * @param {Record<string, string>} query
 * @returns {Promise<{devices: Device[], next?: string}>}
 */
async function find(query) {
  const page = await get(`devices?${new URLSearchParams(query)}`);
  return page.next && !page.devices.length ? find({...query, after: page.next}) : page;
}

async function refresh() {
  const turn = ++latest;
  let trouble = '';
  try {
    /** @type {[Fleet, {devices: Device[], next?: string}, Detail | undefined]} */
    const [fleet, page, detail] = await Promise.all([
      get('fleet'), find({search: search.value, status, level: level ? String(level) : ''}),
      location.hash ? get(`device?${location.hash.slice(1)}`) : undefined,
    ]);
    if (turn !== latest) return;
    render('levels', [fleet.levels, level], () => drawLevels(fleet));
    render('statuses', [fleet.statuses, status], () => drawStatuses(fleet));
    render('devices', [page.devices.map(d => [d.user, d.device, d.level, d.status, d.cause]), location.hash], () => drawDevices(page.devices, fleet));
    if (location.hash) render('detail', [detail], () => detail ? drawDetail(detail, fleet) : ['This device is not known.']);
    byId('totals').textContent = `${fleet.devices.toLocaleString()} devices`;
    byId('more').textContent = page.next ? 'There are more: narrow the search.' : page.devices.length ? '' : 'No devices.';
    if (fleet.breaker.open) trouble = 'The breaker is open: locks are held back from every destination.';
  } catch (error) {
    trouble = error instanceof TypeError ? 'The service cannot be reached, so this page is out of date.' : String(/** @type {Error} */ (error).message);
  }
  byId('trouble').textContent = trouble;
  byId('trouble').hidden = !trouble;
}

byId('login').onsubmit = e => {
  e.preventDefault();
  sessionStorage.token = /** @type {HTMLInputElement} */ (byId('token')).value.trim();
  refresh();
};
search.oninput = window.onhashchange = refresh;
for (;;) {
  if (!document.hidden) await refresh();
  await new Promise(done => setTimeout(done, 1500));
}
