// Builds elements. Text only ever goes in as text, whatever an id holds.

/** @typedef {Record<string, string | number | boolean>} Attributes */
/** @typedef {Node | string} Child */

/** @template {Element} T @param {T} element @param {Attributes} attributes @param {Child[]} children */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export const svg = (tag, attributes, ...children) => fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

/** Returns the class that colours a level. @param {number} level @param {number} levels */
export const tone = (level, levels) => level >= levels ? 'locked' : level > 1 ? 'doubt' : 'full';

/** @param {string} time */
export const clock = time => new Date(time).toLocaleTimeString([], {hourCycle: 'h23'});
