// The fields of the table of factors.

const KEY_STEPS = { ArrowUp: 1, ArrowDown: -1, PageUp: 5, PageDown: -5 };

/** While its text is that of a stored table, a field has that table's value to the last digit. */
class Field {
  constructor(factor, place, calibrated, onChange) {
    this.factor = factor;
    this.calibrated = calibrated;
    this.step = stepOf(factor, calibrated.value);
    this.input = byId(`factor-${place}`);
    this.message = byId(`message-${place}`);
    this.row = this.input.closest("tbody");
    this.set(calibrated);

    const enter = (entry) => {
      this.set(entry);
      onChange();
    };
    const move = (count) => {
      const from = this.read().value ?? calibrated.value;
      enter({ text: entryText(stepped(from, this.step, count, factor)) });
    };
    const typed = () => {
      this.addressFault = "";
      onChange();
    };
    this.input.addEventListener("input", typed);
    // Some tools that clear or fill a field send only this.
    this.input.addEventListener("change", () => this.input.value === this.checkedText || typed());
    this.input.addEventListener("keydown", (event) => {
      if (event.key in KEY_STEPS) move(KEY_STEPS[event.key]);
      else if (event.key === "Escape") enter(calibrated);
      else if (event.key === "Enter") byId(`factor-${place + (event.shiftKey ? -1 : 1)}`)?.select();
      else return;
      event.preventDefault();
    });
    for (const button of this.row.querySelectorAll("button")) {
      button.addEventListener("click", () => move(Number(button.value)));
    }
  }

  set(entry, addressFault = "") {
    this.input.value = entry.text;
    this.stored = "value" in entry ? entry : this.calibrated;
    this.addressFault = addressFault;
  }

  read() {
    if (this.addressFault) return { fault: this.addressFault };
    const entry = readEntry(this.input.value, this.factor);
    const stored = [this.stored, this.calibrated].find(({ text }) => Number(text) === entry.value);
    return stored ? { value: stored.value, note: noteOn(stored.value, this.factor) } : entry;
  }

  /** Show how the entry was read, and return it. */
  checked() {
    const entry = this.read();
    this.checkedText = this.input.value;
    setText(this.message, entry.fault ?? entry.note);
    this.input.setAttribute("aria-invalid", String(Boolean(entry.fault)));
    this.row.classList.toggle("faulty", Boolean(entry.fault));
    this.row.classList.toggle("changed", entry.value !== this.calibrated.value);
    return entry;
  }

  /** What the address must hold for a link to show the same; null if that is nothing. */
  change() {
    const { value, fault } = this.read();
    if (this.addressFault) return "";
    return fault ? this.input.value : value === this.calibrated.value ? null : String(value);
  }
}
