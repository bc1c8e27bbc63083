// Small tools for the page. Text only ever goes in as text.
export const byId = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Unchanged text is left alone, or a screen reader would say it again.
export function say(element, words) {
  if (element.textContent !== words) element.textContent = words;
}

export const countOf = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const removeButton = (name, onclick) => make("button", { ariaLabel: `Remove ${name}`, title: "Remove", onclick }, "×");

// What a tab keeps over a reload. Only it knows its files' ids.
export const recall = (key) => JSON.parse(sessionStorage.getItem(key) ?? "[]");
export const remember = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));
