// How a table stands against the study's floor, constraints, max_change and groups.
// Each standing has `holds`, which is null where the curves cannot tell. The tolerances are those of a run.

const FLOOR_TOLERANCE = 1e-4;
const FLOOR_STANDARD_ERRORS = 3;
const NO_CHANGE = 1e-6;
const NOTHING = 1e-7; // of a typical z: where today's is 0, a new one this small is only rounding

function worstOf(situations, badness) {
  return situations.reduce((worst, situation) => (badness(situation) > badness(worst) ? situation : worst));
}

function floorStanding(study, { room }) {
  const allowed = (at) => -Math.max(FLOOR_TOLERANCE, FLOOR_STANDARD_ERRORS * study.noise[room.row[at]]);
  const short = situationsWhere(study, (at) => room.high[at] < allowed(at));
  if (short.length) {
    const situation = worstOf(short, (at) => -room.high[at]);
    return { sort: "floor", holds: false, count: short.length, situation, by: -room.at(situation) };
  }
  return { sort: "floor", holds: room.low.every((low, at) => low >= allowed(at)) || null };
}

function constraintStanding({ text, rows }, values) {
  const excess = ({ terms, limit }) => terms.reduce((sum, [at, by]) => sum + by * values[at], -limit);
  const holds = rows.every((row) => excess(row) <= row.rounding);
  return { sort: "constraint", text, holds, by: Math.max(...rows.map(excess)) };
}

function changeStanding(study, z) {
  const today = study.tables.today.z;
  const typical = today.reduce((sum, own) => sum + Math.abs(own), 0) / study.count;
  const change = (at) =>
    today[at] === 0 && Math.abs(z[at]) <= NOTHING * typical ? 0 : (z[at] - today[at]) / Math.abs(today[at]);
  const beyond = situationsWhere(study, (at) => Math.abs(change(at)) > study.maxChange + NO_CHANGE);
  if (!beyond.length) return { sort: "change", holds: true };
  const situation = worstOf(beyond, (at) => Math.abs(change(at)));
  return { sort: "change", holds: false, count: beyond.length, situation, by: change(situation) };
}

function groupStanding(study, [symbol, most], values) {
  const own = values.filter((_, at) => study.factors[at].symbol === symbol && study.factors[at].free);
  const count = new Set(own).size;
  return { sort: "groups", symbol, most, count, holds: count <= most };
}

function standingsOf(study, delivery) {
  return [
    ...(study.floor ? [floorStanding(study, delivery)] : []),
    ...study.constraints.map((constraint) => constraintStanding(constraint, delivery.values)),
    ...(study.maxChange === null ? [] : [changeStanding(study, delivery.z)]),
    ...study.groups.map((group) => groupStanding(study, group, delivery.values)),
  ];
}
