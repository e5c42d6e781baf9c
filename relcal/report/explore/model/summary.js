// The figures of a result's summary, as in relcal/study/kinds/calibration_result.py. NaN is "not known".

/** The least, greatest and weighted mean beta of each group, each as limits [low, high]. */
function rangesOf(study, beta, groupCount = 1, codes = null) {
  const groups = Array.from({ length: groupCount }, () => ({
    count: 0,
    weight: 0,
    least: [Infinity, Infinity],
    greatest: [-Infinity, -Infinity],
    mean: [0, 0],
  }));
  [beta.low, beta.high].forEach((values, end) => {
    for (let situation = 0; situation < study.count; situation++) {
      const group = groups[codes ? codes[situation] : 0];
      if (!group) continue;
      const [value, weight] = [values[situation], study.weights[situation]];
      group.least[end] = Math.min(group.least[end], value);
      group.greatest[end] = Math.max(group.greatest[end], value);
      if (weight > 0) group.mean[end] += weight * value;
      if (end === 0) {
        group.count++;
        group.weight += weight;
      }
    }
  });
  for (const group of groups) group.mean = group.mean.map((sum) => sum / group.weight);
  return groups;
}

/** Situations of weight 0 play no part. */
function weightedSum(study, valueAt) {
  let sum = 0;
  for (let situation = 0; situation < study.count; situation++) {
    if (study.weights[situation] > 0) sum += study.weights[situation] * valueAt(situation);
  }
  return sum;
}

function weightedMean(study, valueAt) {
  return weightedSum(study, valueAt) / weightedSum(study, () => 1);
}

/** The measures of relcal/calibration/measures.py. */
const MEASURES = {
  beta: (study, { deviation }) => weightedMean(study, (at) => deviation.at(at) ** 2),
  strength: (study, { z }) => weightedMean(study, (at) => (z[at] - study.zTarget[at]) ** 2),
  pf: (study, { deviation }) =>
    weightedMean(study, (at) => {
      const target = study.target[deviation.row[at]];
      return Math.expm1(logPhi(-target - deviation.at(at)) - logPhi(-target)) ** 2;
    }),
  asymmetric: (study, { deviation }) =>
    weightedMean(study, (at) => {
      const t = deviation.at(at) / study.asymmetry;
      return t + Math.expm1(-t);
    }),
  worst: (study, { deviation }) =>
    study.weights.reduce((most, weight, at) => (weight > 0 ? Math.max(most, Math.abs(deviation.at(at))) : most), 0),
  cheapest: (study, { z }) => weightedMean(study, (at) => z[at]),
  cost: (study, { cost }) => weightedMean(study, (at) => cost[at]),
};

/** How far a run may lie from the least, the greatest and the mean beta, and from `any` situation's. */
function scattersOf(study, { beta, ofRun }) {
  const apart = ([low, high], run) => (low === high && Math.max(low - run[0], run[1] - low)) || 0;
  const [shown, run] = [beta, ofRun].map((own) => rangesOf(study, own)[0]);
  const scatters = { any: 0 };
  for (const key of ["least", "greatest", "mean"]) scatters[key] = apart(shown[key], run[key]);
  for (let at = 0; at < study.count; at++) {
    scatters.any = Math.max(scatters.any, apart([beta.low[at], beta.high[at]], [ofRun.low[at], ofRun.high[at]]));
  }
  return scatters;
}

function summaryOf(study, delivery) {
  const { z, beta, cost } = delivery;
  return {
    ...rangesOf(study, beta)[0],
    scatters: study.sampled ? scattersOf(study, delivery) : null,
    objective: MEASURES[study.measure](study, delivery),
    cost: weightedMean(study, (at) => cost[at]),
    meanZ: weightedMean(study, (at) => z[at]),
    totals: study.totals.map(({ formula }) => weightedSum(study, (at) => formula.in(at).at(z[at]))),
  };
}
