// Interprets a graph of relcal/study/explorer/formulas.py, in one situation at a time.

class Formula {
  /** `places[k][situation]` is the factor that symbol k stands for. */
  constructor({ nodes, columns }, count, places = []) {
    this.slots = new Float64Array(nodes.length);
    this.places = places;
    this.columns = columns.map((column) => unpack(column, count));
    this.inputs = [];
    this.fixedSteps = [];
    this.stepsInZ = [];
    this.zSlot = -1;
    const readsZ = new Set();
    nodes.forEach(([name, ...args], slot) => {
      if (name === "number") this.slots[slot] = Number(args[0]);
      else if (name === "z") readsZ.add((this.zSlot = slot));
      else if (name === "column" || name === "factor") this.inputs.push({ slot, name, index: args[0] });
      else {
        if (!Object.hasOwn(OPERATIONS, name)) throw new Error(`it does not know the operation ${name}`);
        const [a, b = a, c = a] = args;
        if (args.some((arg) => readsZ.has(arg))) readsZ.add(slot);
        const step = { slot, name, operation: OPERATIONS[name], args, a, b, c };
        (readsZ.has(slot) ? this.stepsInZ : this.fixedSteps).push(step);
      }
    });
  }

  /** Work out all that does not depend on z, for one situation and one table of factors. */
  in(situation, values) {
    for (const { slot, name, index } of this.inputs) {
      this.slots[slot] =
        name === "column" ? this.columns[index][situation] : values[this.places[index][situation]];
    }
    this.run(this.fixedSteps);
    return this;
  }

  at(z) {
    if (this.zSlot >= 0) this.slots[this.zSlot] = z;
    this.run(this.stepsInZ);
    return this.slots[this.slots.length - 1];
  }

  /** A sure upper limit while z lies between two values; NaN if the formula may be undefined there. */
  greatestBetween(low, high) {
    const limits = [];
    const of = (slot) => limits[slot] ?? [this.slots[slot], this.slots[slot]];
    if (this.zSlot >= 0) limits[this.zSlot] = [low, high];
    for (const { slot, name, args } of this.stepsInZ) limits[slot] = limitsOf(name, ...args.map(of));
    const last = of(this.slots.length - 1);
    return isUnknown(last) ? NaN : last[1];
  }

  run(steps) {
    const slots = this.slots;
    for (const step of steps) slots[step.slot] = step.operation(slots[step.a], slots[step.b], slots[step.c]);
  }
}
