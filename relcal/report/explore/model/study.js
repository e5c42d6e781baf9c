// The study of relcal/study/explorer/data.py, unpacked, and the designs that a table of factors gives.

class Study {
  constructor(data) {
    const count = (this.count = data.count);
    const rows = count * data.cases.length;
    const places = data.rule.places.map((place) => unpack(place, count));
    const formula = (graph) => graph && new Formula(graph, count, places);

    this.cases = data.cases;
    this.weights = unpack(data.weights, count);
    this.axes = data.axes.map((axis) => ({ ...axis, values: unpack(axis.values, count) }));
    this.zName = data.z_name;
    this.factors = data.factors.map((own) => ({ ...own, min: Number(own.min), max: Number(own.max) }));

    this.lower = unpack(data.rule.lower, count);
    this.upper = unpack(data.rule.upper, count);
    this.demand = formula(data.rule.demand);
    this.margins = data.rule.margins?.map(({ value, slope, curvature, stairs }) => ({
      value: formula(value),
      slope: formula(slope),
      curvature: formula(curvature),
      stairs,
    }));

    this.curves = new Curves(data.curves, rows);
    this.noise = unpack(data.noise, rows);
    this.sampled = data.sampled;
    this.tables = {};
    for (const [name, table] of Object.entries(data.tables)) {
      const [z, beta, cost] = [table.z, table.beta, table.cost].map((own) => unpack(own, count));
      this.tables[name] = { ...table, z, beta, cost, rows: unpack(table.rows, rows) };
    }

    this.measure = data.measure;
    this.asymmetry = data.asymmetry;
    this.target = unpack(data.target, rows);
    this.zTarget = unpack(data.z_target, count);
    this.floor = unpack(data.floor, rows);
    this.constraints = data.constraints;
    this.maxChange = data.max_change;
    this.groups = data.groups;
    this.totals = data.totals.map(([name, graph]) => ({ name, formula: formula(graph) }));
    this.costs = data.costs && {
      build: formula(data.costs.build),
      loss: formula(data.costs.loss),
      builds: unpack(data.costs.builds, count),
      discount: unpack(data.costs.discount, count),
      period: unpack(data.costs.period, count),
      risk: data.costs.risk && new Curves(data.costs.risk, rows),
    };
  }

  /** Each situation's z; NaN where none in its range passes the rule. */
  design(values) {
    return this.lower.map((lower, situation) => {
      const upper = this.upper[situation];
      const demand = this.demand
        ? this.demand.in(situation, values).at(NaN)
        : leastPassing(this.margins, situation, values, lower, upper);
      const z = Math.max(demand, lower);
      return Number.isFinite(z) && z <= upper ? z : NaN;
    });
  }
}

/** Whether two designs differ by no more than a share of their size. */
function alike(z, other, share) {
  return Math.abs(z - other) <= share * Math.abs(other);
}

function situationsWhere(study, holds) {
  const found = [];
  for (let situation = 0; situation < study.count; situation++) if (holds(situation)) found.push(situation);
  return found;
}
