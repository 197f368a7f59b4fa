"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const group of all(".switch")) {
  const buttons = all(".tabs button", group);
  const options = all(".option", group);
  const choose = (chosen) =>
    buttons.forEach((button, index) => {
      button.setAttribute("aria-pressed", index === chosen);
      options[index].hidden = index !== chosen;
    });
  buttons.forEach((button, index) => button.addEventListener("click", () => choose(index)));
}

// MLflow shows the page from a blob in a sandboxed frame, where a link must not navigate.
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#"]');
  if (!link) return;
  event.preventDefault();
  const target = document.getElementById(link.getAttribute("href").slice(1));
  if (!target) return;
  target.open = true;
  target.scrollIntoView();
});

// Print everything, except a panel's series and the raw settings, unless the reader opened them.
let opened = [];
addEventListener("beforeprint", () => {
  opened = all("details:not([open]):not(.series, :has(pre))");
  opened.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => opened.forEach((fold) => (fold.open = false)));

function element(tag, className, ...content) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...content);
  return made;
}

function button(action, ...content) {
  const made = element("button", "", ...content);
  made.addEventListener("click", action);
  return made;
}
