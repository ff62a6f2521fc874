// Back, next and a slider, for going through an algorithm.

import { button, html, set } from "./dom.js";

export class Stepper {
  at = 0;
  #last = 0;

  /** @param {() => void} moved */
  constructor(moved) {
    /** @param {number} to */
    const go = (to) => {
      this.reset(this.#last, to);
      moved();
    };
    /** @type {HTMLInputElement} */
    this.slider = html("input", { type: "range", min: 0, "aria-label": "Step", input: () => go(this.slider.valueAsNumber) });
    this.back = button("← Back", () => go(this.at - 1), { "data-action": "back" });
    this.next = button("Next →", () => go(this.at + 1), { "data-action": "next", class: "primary" });
    this.element = html("div", { class: "row stepper" }, this.back, this.next, this.slider);
  }

  /** @param {number} last @param {number} at */
  reset(last, at) {
    this.#last = last;
    this.at = Math.max(0, Math.min(at, last));
    set(this.slider, { max: last }).valueAsNumber = this.at;
    // A button that is disabled outright would drop the keyboard's focus.
    set(this.back, { "aria-disabled": this.at === 0 && "true" });
    set(this.next, { "aria-disabled": this.at === last && "true" });
  }
}
