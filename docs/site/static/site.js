// Makes wide tables and equations readable on a narrow screen, and keeps them out of the search's excerpts.
"use strict";

const SMALLEST_EQUATION = 0.55; // of its usual size; one that needs less scrolls instead
const SENTENCE = 30; // characters; a longer cell is not squeezed to one word a line

/** Columns of words stand to the left, and columns of numbers to the right. */
function alignWords(table) {
  const rows = [...table.rows];
  for (const column of [...rows[0].cells].keys()) {
    const cells = rows.map((row) => row.cells[column]).filter(Boolean);
    if (cells.slice(1).some((cell) => /\p{L}{3}/u.test(cell.textContent))) {
      for (const cell of cells) {
        cell.classList.add("words");
        cell.classList.toggle("sentence", cell.textContent.length > SENTENCE);
      }
    }
  }
}

const isCut = (box) => box.scrollWidth > box.clientWidth + 1;

/** Puts a sign above a box for as long as it hides something. */
function signIfCut(box, words) {
  const sign = box.previousElementSibling?.closest(".scroll-sign");
  if (!isCut(box)) {
    sign?.remove();
    box.removeAttribute("tabindex");
  } else if (!sign) {
    box.insertAdjacentHTML("beforebegin", `<p class="scroll-sign">${words} →</p>`);
    box.tabIndex = 0; // so that the arrow keys scroll it
  }
}

function fitTables(part = document) {
  for (const box of part.querySelectorAll(".table-wrapper")) {
    alignWords(box.querySelector("table"));
    signIfCut(box, "Scroll sideways for more columns");
  }
}

function fitEquations() {
  for (const box of document.querySelectorAll(".math-wrapper")) {
    box.style.fontSize = "";
    for (let size = 0.95; size >= SMALLEST_EQUATION && isCut(box); size -= 0.05) box.style.fontSize = `${size}em`;
    signIfCut(box, "Scroll sideways for the whole equation");
  }
}

const GREEK = { alpha: "α", lambda: "λ", mu: "μ", pi: "π" };

/** A page's prose alone. A short formula becomes plain text, and a row of a table in the manual becomes a sentence. */
function prose(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const unread = "div.math, pre, summary, thead, .cell_output table, .take-away, .player";
  page.querySelectorAll(unread).forEach((part) => part.remove());
  for (const formula of page.querySelectorAll("span.math")) {
    const text = formula.textContent.slice(2, -2).replace(/\\([a-z]+)/g, (command, name) => GREEK[name] ?? command);
    formula.textContent = /[\\{]/.test(text) ? "…" : text.replace(/[_^]/g, "");
  }
  for (const row of page.querySelectorAll("tr")) {
    const cells = [...row.cells].map((cell) => cell.textContent.trim().replace(/\.$/, ""));
    row.cells[0].textContent = `${cells.filter(Boolean).join(": ")}. `;
    row.replaceChildren(row.cells[0]);
  }
  page.querySelectorAll("br").forEach((lineBreak) => lineBreak.replaceWith(" "));
  return page.documentElement.outerHTML;
}

if (typeof Search !== "undefined") {
  const toText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => toText(prose(html), anchor);
}

fitTables();
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  let width;
  new ResizeObserver(([{ contentRect }]) => {
    if (width === contentRect.width) return;
    width = contentRect.width;
    fitTables();
    fitEquations();
    document.documentElement.dataset.fitted = innerWidth; // the tests wait for this
  }).observe(document.querySelector("article, .content"));
});
