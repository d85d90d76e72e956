// Gathers the browser's touch and motion events into telemetry batches.

/** @typedef {Record<string, (number | string)[]>} Columns */

const radians = Math.PI / 180;
// Every browser on iOS gives acceleration with the opposite sign to Android's.
const sign = /iPhone|iPad/.test(navigator.userAgent) || (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1) ? -1 : 1;

export class Sensors {
  /** @type {Record<string, Columns>} */
  #channels = {};
  /** Fingers that are down, each with the small number that it is sent as. @type {Map<number, number>} */
  #fingers = new Map();
  /** What turns the page's clock into the server's. */
  offset = 0;

  /** Must be called from a tap, or iOS will not ask for permission. @returns {Promise<boolean>} whether motion may be read */
  async start() {
    /** @type {[keyof HTMLElementEventMap, string][]} */
    const actions = [['touchstart', 'down'], ['touchmove', 'move'], ['touchend', 'up'], ['touchcancel', 'cancel']];
    // Touch events go on while the page scrolls. Pointer events do not.
    for (const [type, action] of actions) {
      document.addEventListener(type, e => this.#touch(/** @type {TouchEvent} */ (e), action), {passive: true});
    }
    const motion = /** @type {{requestPermission?: () => Promise<string>} | undefined} */ (/** @type {unknown} */ (window.DeviceMotionEvent));
    if (!motion || (motion.requestPermission && await motion.requestPermission().catch(() => '') !== 'granted')) return false;
    window.addEventListener('devicemotion', e => this.#motion(e));
    return true;
  }

  /** @param {TouchEvent} e @param {string} action */
  #touch(e, action) {
    // Where the fingers land on a keypad would give the passcode away.
    if (e.target instanceof Element && e.target.closest('#prompt')) return;
    for (const t of e.changedTouches) {
      let pointer = this.#fingers.get(t.identifier);
      if (pointer === undefined) {
        for (pointer = 0; [...this.#fingers.values()].includes(pointer);) pointer++;
        this.#fingers.set(t.identifier, pointer);
      }
      if (action === 'up' || action === 'cancel') this.#fingers.delete(t.identifier);
      const x = t.clientX * devicePixelRatio, y = t.clientY * devicePixelRatio;
      this.#add('touch', e, {action, pointer, x, y, pressure: t.force || 0, size: t.radiusX || 0});
    }
  }

  /** @param {DeviceMotionEvent} e */
  #motion(e) {
    const a = e.accelerationIncludingGravity, r = e.rotationRate;
    if (a?.x != null && a.y != null && a.z != null) this.#add('accel', e, {x: sign * a.x, y: sign * a.y, z: sign * a.z});
    if (r?.alpha != null && r.beta != null && r.gamma != null) {
      this.#add('gyro', e, {x: r.alpha * radians, y: r.beta * radians, z: r.gamma * radians});
    }
  }

  /** @param {string} channel @param {Event} e @param {Record<string, number | string>} sample */
  #add(channel, e, sample) {
    const columns = this.#channels[channel] ??= {};
    for (const [name, value] of Object.entries({dt: Math.round(e.timeStamp), ...sample})) {
      (columns[name] ??= []).push(typeof value === 'number' ? Math.round(value * 1000) / 1000 : value);
    }
  }

  /** @returns {object | undefined} what has been gathered since the last call */
  take() {
    const {touch, ...motion} = this.#channels;
    this.#channels = {};
    if (!touch && Object.keys(motion).length === 0) return undefined;
    // A phone's CSS pixel is about 1/160 of an inch.
    return {t: Math.round(this.offset), utc_offset: -new Date().getTimezoneOffset(), ...motion, touch: touch && {dpi: 160 * devicePixelRatio, ...touch}};
  }
}
