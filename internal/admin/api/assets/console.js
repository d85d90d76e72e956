// The console: the fleet by level, a list of devices, and one device's history.

import {chart} from './chart.js';
import {html, tone} from './dom.js';
import {explain} from './explain.js';

/**
 * @typedef {{devices: number, learning: number, silent: number, breaker: {open: boolean},
 *   levels: {level: number, name: string, devices: number}[]}} Fleet
 * @typedef {{user: string, device: string, level: {level: number, name: string}, exploded: boolean, silent: boolean,
 *   enforce: boolean, paused_until?: string, seen?: string, enrolment: string, error?: string,
 *   schemes?: Record<string, {used: boolean, cycles?: number, wanted?: number, refused?: string}>}} Device
 * @typedef {Device & {history: import('./chart.js').Point[]}} Detail
 */

/** @param {string} id */
const byId = id => /** @type {HTMLElement} */ (document.getElementById(id));
const search = /** @type {HTMLInputElement} */ (byId('search'));
let level = 0;
let latest = 0;
/** What each part of the page last showed. @type {Map<string, string>} */
const shown = new Map();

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
const badge = (d, fleet) => html('span', {class: `badge ${d.error ? 'locked' : tone(d.level.level, fleet.levels.length)}`}, d.error ? 'unreadable' : d.level.name);

/** @param {Fleet} fleet */
const drawLevels = fleet => fleet.levels.map(l => {
  const button = html('button', {class: tone(l.level, fleet.levels.length), 'aria-pressed': l.level === level}, html('b', {}, l.devices.toLocaleString()), l.name);
  button.onclick = () => {
    level = level === l.level ? 0 : l.level;
    refresh();
  };
  return button;
});

/** @param {Device} d */
const address = d => `#${new URLSearchParams({user: d.user, device: d.device})}`;

/** @param {Device[]} devices @param {Fleet} fleet */
const drawDevices = (devices, fleet) => devices.map(d => html('li', {},
  html('a', {href: address(d), 'aria-current': address(d) === location.hash},
    html('span', {}, d.user, html('small', {}, [d.device, d.enrolment !== 'enrolled' && d.enrolment, d.silent && 'silent'].filter(Boolean).join(' · '))),
    badge(d, fleet))));

/** @param {Detail} d @param {Fleet} fleet */
function drawDetail(d, fleet) {
  const schemes = Object.entries(d.schemes ?? {}).map(([name, s]) =>
    s.used ? name : `${name} ${s.cycles ?? 0}/${s.wanted ?? 0}${s.refused ? ` (${s.refused})` : ''}`);
  const facts = [
    `${d.enrolment}${schemes.length ? `: ${schemes.join(', ')}` : ''}`, d.seen && `seen ${new Date(d.seen).toLocaleString()}`,
    d.exploded && 'a passcode will not open it', d.paused_until && `paused until ${new Date(d.paused_until).toLocaleString()}`,
    d.silent && 'silent', !d.enforce && 'shadow mode',
  ];
  return [
    html('h2', {}, `${d.user} · ${d.device}`, badge(d, fleet)),
    html('p', {class: 'verdict'}, explain(d.history, d.level.level, fleet.levels.length)),
    html('p', {class: 'quiet'}, facts.filter(Boolean).join(' · ')),
    ...d.history.length ? [chart(d.history, fleet.levels.map(l => l.name))] : [],
  ];
}

async function refresh() {
  const turn = ++latest;
  let trouble = '';
  try {
    /** @type {[Fleet, {devices: Device[], next?: string}, Detail | undefined]} */
    const [fleet, page, detail] = await Promise.all([
      get('fleet'), get(`devices?${new URLSearchParams({search: search.value, level: level ? String(level) : ''})}`),
      location.hash ? get(`device?${location.hash.slice(1)}`) : undefined,
    ]);
    if (turn !== latest) return;
    render('levels', [fleet.levels, level], () => drawLevels(fleet));
    render('devices', [page.devices.map(d => [d.user, d.device, d.level, d.enrolment, d.silent]), location.hash], () => drawDevices(page.devices, fleet));
    if (location.hash) render('detail', [detail], () => detail ? drawDetail(detail, fleet) : ['This device is not known.']);
    byId('totals').textContent = `${fleet.devices.toLocaleString()} devices · ${fleet.learning} learning · ${fleet.silent} silent`;
    byId('more').textContent = page.next ? 'There are more: narrow the search.' : page.devices.length ? '' : 'No devices.';
    if (fleet.breaker.open) trouble = 'The breaker is open: locks are held back from webhooks and CAEP.';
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
