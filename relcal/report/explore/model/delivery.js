// What a table of factors delivers in each situation. An index that is not known exactly is two limits.

const UNMOVED = 1e-9; // a design this near to one that was solved directly takes that solve's indices

/** The least, over a situation's load cases, of beta less some level. */
class Lowest {
  constructor(count) {
    this.low = new Float64Array(count).fill(Infinity);
    this.high = new Float64Array(count).fill(Infinity);
    this.row = new Int32Array(count).fill(-1);
  }

  add(situation, row, beta, level) {
    const low = beta.low === level ? 0 : beta.low - level;
    const high = beta.high === level ? 0 : beta.high - level;
    this.high[situation] = Math.min(this.high[situation], high);
    if (low < this.low[situation] || this.row[situation] < 0) {
      this.low[situation] = low;
      this.row[situation] = row;
    }
  }

  /** NaN unless it is known exactly. */
  at(situation) {
    return this.low[situation] === this.high[situation] ? this.low[situation] : NaN;
  }
}

/**
 * `deviation` is against the target and `room` against the floor. `failing` situations have no design.
 * `ofRun` holds a run's own beta, which differs where it is sampled.
 */
function deliver(study, values) {
  const z = study.design(values);
  const failing = situationsWhere(study, (situation) => Number.isNaN(z[situation]));
  if (failing.length) return { values, failing };

  const cases = study.cases.length;
  const [beta, deviation, room, ofRun] = [0, 1, 2, 3].map(() => new Lowest(study.count));
  const solvedTables = Object.values(study.tables).filter((table) => table.rows);
  const place = new Uint8Array(study.count);
  const cost = new Float64Array(study.count).fill(NaN);
  for (let situation = 0; situation < study.count; situation++) {
    const solved = solvedTables.find((table) => alike(z[situation], table.z[situation], UNMOVED));
    let untraced = TRACED;
    for (let row = situation * cases; row < (situation + 1) * cases; row++) {
      const own = solved ? { low: solved.rows[row], high: solved.rows[row] } : study.curves.at(row, z[situation]);
      beta.add(situation, row, own, 0);
      deviation.add(situation, row, own, study.target[row]);
      if (study.floor) room.add(situation, row, own, study.floor[row]);
      const scatter = own.scatter ?? 0;
      if (study.sampled) ofRun.add(situation, row, { low: own.low - scatter, high: own.high + scatter }, 0);
      untraced = own.place || untraced;
    }
    // A case that is not traced does no harm while it lies above the one that governs.
    if (Number.isNaN(beta.at(situation)) || Number.isNaN(deviation.at(situation))) place[situation] = untraced;
    if (solved?.cost) cost[situation] = solved.cost[situation];
    else if (study.costs) cost[situation] = costOf(study.costs, situation, z[situation], beta);
  }
  return { values, failing, z, beta, deviation, room, ofRun, place, cost };
}

/** As in relcal/calibration/costs/expected.py; NaN where the risk is not traced, or a loss is negative. */
function costOf(costs, situation, z, beta) {
  const discount = costs.discount[situation];
  let losses = NaN;
  if (costs.period) losses = -logPhi(beta.at(situation)) / (costs.period[situation] * discount);
  else if (costs.risk.scale.length === costs.discount.length || !Number.isNaN(beta.at(situation))) {
    const risk = costs.risk.at(beta.row[situation], z);
    if (risk.place === TRACED) losses = Math.min(Phi(-risk.low), 1 / (1 + discount));
  }
  const loss = costs.loss.in(situation).at(z);
  const build = costs.builds[situation] * costs.build.in(situation).at(z);
  return loss >= 0 ? build + (loss && loss * losses) : NaN;
}
