// Plays the frames that record.py took from the explorer and from the step player.
"use strict";

const FRAMES = new URL("frames/", document.currentScript.src);
const STEP_TIME = 500; // ms, as in the notebook
// The share of a picture's width at which it can be cut between two plots, to stack them on a phone.
const CUTS = { explorer: 0.457, steps: 0.55 };

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

class Player {
  constructor(box) {
    this.box = box;
    this.recording = window.recordings[box.dataset.recording];
    this.wanted = [...this.recording.start];
    const row = add(box, "div", { className: "controls" });
    this.controls = this.recording.labels.map((label, place) => this.addControl(row, label, place));
    this.buttons = add(box, "div", { className: "buttons" });
    this.numbers = add(box, "div", { className: "numbers" });
    this.picture = add(box, "div", { className: "picture" });
    const cut = CUTS[box.dataset.recording];
    for (const [share, alt] of [[cut, box.dataset.alt], [1 - cut, "The right half of the same picture"]]) {
      const half = add(this.picture, "a", { title: "Open at full size", style: `--share: ${share}` });
      add(half, "img", { alt });
    }
  }

  /** A list for words and a slider for numbers. The value of either is a place among the recorded values. */
  addControl(row, text, place) {
    const label = add(row, "label", { textContent: `${text} ` });
    const isList = typeof this.wanted[place] === "string";
    const control = { readout: add(label, "output", { hidden: isList }), values: [], isList };
    control.input = isList ? add(label, "select") : add(label, "input", { type: "range" });
    control.input.setAttribute("aria-label", text);
    control.input.oninput = () => {
      this.wanted[place] = control.values[control.input.value];
      this.moved(place);
      this.show();
    };
    return control;
  }

  addButton(text, action) {
    return add(this.buttons, "button", { type: "button", textContent: text, onclick: action });
  }

  moved() {}

  /** Each control offers the values that were recorded with those of the controls before it. */
  findFrame() {
    let frames = this.recording.frames;
    this.controls.forEach((control, place) => {
      const { input } = control;
      const values = (control.values = [...new Set(frames.map((frame) => frame.at[place]))]);
      const value = values.includes(this.wanted[place]) ? this.wanted[place] : values.at(-1);
      if (!control.isList) input.max = values.length - 1;
      else if (!input.length) values.forEach((name, index) => input.add(new Option(name, index)));
      input.value = values.indexOf(value);
      input.disabled = values.length === 1;
      input.setAttribute("aria-valuetext", value);
      control.readout.value = value;
      frames = frames.filter((frame) => frame.at[place] === value);
    });
    return frames[0];
  }

  show() {
    this.frame = this.findFrame();
    this.numbers.innerHTML = this.frame.numbers;
    this.picture.hidden = !this.frame.picture;
    if (this.frame.picture) {
      for (const half of this.picture.children) half.href = half.firstChild.src = new URL(this.frame.picture, FRAMES);
    }
  }
}

class Explorer extends Player {
  constructor(box) {
    super(box);
    this.explanation = add(box, "div", { className: "explanation" });
    this.lessons = add(box, "p", { className: "lessons" });
    this.command = add(add(box, "p"), "code");
    this.addButton("Reset to the paper", () => this.change({ wanted: [...this.recording.start] }));
    this.pin = this.addButton("", () => this.change({ pinned: this.pinned ? null : this.frame }));
    this.explain = this.addButton("Explain each unit", () => this.change({ isExplained: !this.isExplained }));
  }

  change(state) {
    Object.assign(this, state).show();
  }

  show() {
    super.show();
    const { frame, pinned } = this;
    const isServed = Boolean(frame.picture);
    this.pin.textContent = pinned ? "Unpin" : "Pin this result";
    this.pin.disabled = !pinned && !isServed;
    this.explain.setAttribute("aria-pressed", Boolean(this.isExplained));
    this.picture.hidden ||= Boolean(this.isExplained);
    this.explanation.innerHTML = (this.isExplained && this.recording.explanations[frame.at[0]]) || "";
    this.lessons.innerHTML = frame.lessons;
    this.command.textContent = frame.command ?? "";
    if (pinned && isServed) {
      const row = pinned.numbers.match(/<tbody>(.*)<\/tbody>/)[1].replace("<td>", "<td>pinned: ");
      this.numbers.querySelector("tbody").insertAdjacentHTML("beforeend", row);
      if (pinned !== frame) this.lessons.innerHTML += pinned.lessons.replace(/^.*?(?=<br>)/, "").replaceAll("<br>", "<br>Pinned, ");
    }
    for (const table of this.box.querySelectorAll("table")) {
      add(table.parentNode, "div", { className: "table-wrapper" }).append(table);
    }
    fitTables(this.box);
  }
}

class Steps extends Player {
  constructor(box) {
    super(box);
    this.play = this.addButton("Play", () => (this.timer ? this.pause() : this.start()));
  }

  /** A new start begins at its first step. */
  moved(place) {
    this.pause();
    if (place < 2) this.wanted[2] = 0;
  }

  get isAtEnd() {
    return this.frame.at[2] === this.controls[2].values.at(-1);
  }

  start() {
    this.play.textContent = "Pause";
    this.timer = setInterval(() => this.advance(), STEP_TIME);
    this.advance();
  }

  advance() {
    this.wanted[2] = this.isAtEnd ? 0 : this.frame.at[2] + 1;
    this.show();
    if (this.isAtEnd) this.pause();
  }

  pause() {
    this.play.textContent = "Play";
    this.timer = clearInterval(this.timer);
  }
}

for (const box of document.querySelectorAll(".player")) {
  new { explorer: Explorer, steps: Steps }[box.dataset.recording](box).show();
}
