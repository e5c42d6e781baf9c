// Beta as a function of z, from the pieces of relcal/study/explorer/curves.py. It never extrapolates.

const END_SLACK = 2e-6; // in t: the ends of the pieces are stored in single precision

/** Where a design lies that has no exact beta. */
const [TRACED, BELOW, ABOVE, ROUGH] = [0, 1, 2, 3];

class Curves {
  constructor(data, rows) {
    this.scale = unpack(data.scale, rows);
    this.rises = unpack(data.rises, rows);
    this.first = [0];
    for (const count of unpack(data.counts, rows)) this.first.push(this.first.at(-1) + count);
    this.left = unpack(data.left);
    this.right = unpack(data.right);
    this.error = unpack(data.error, this.left.length);
    this.scatter = unpack(data.scatter, this.left.length);
    this.terms = data.terms;
    this.coefficients = unpack(data.coefficients);
  }

  /** Limits `low` and `high` of beta, equal if its `place` is TRACED. A run may then lie `scatter` away. */
  at(row, z) {
    const t = Math.asinh(z / this.scale[row]);
    const [first, end] = [this.first[row], this.first[row + 1]];
    let piece = first;
    while (piece < end && t > this.right[piece] + END_SLACK) piece++;
    if (piece < end && t >= this.left[piece] - END_SLACK) {
      const [left, right, error] = [this.left[piece], this.right[piece], this.error[piece]];
      const beta = this.polynomial(piece, Math.max(-1, Math.min(1, (2 * t - left - right) / (right - left))));
      return { low: beta - error, high: beta + error, place: error ? ROUGH : TRACED, scatter: this.scatter[piece] };
    }
    const rises = this.rises[row];
    const doubt = (at) => this.error[at] + this.scatter[at];
    return {
      low: rises && piece > first ? this.polynomial(piece - 1, 1) - doubt(piece - 1) : -Infinity,
      high: rises && piece < end ? this.polynomial(piece, -1) + doubt(piece) : Infinity,
      place: first === end ? ROUGH : piece === first ? BELOW : piece === end ? ABOVE : ROUGH,
    };
  }

  polynomial(piece, s) {
    let sum = 0;
    for (let k = this.terms - 1; k >= 0; k--) sum = sum * s + this.coefficients[piece * this.terms + k];
    return sum;
  }
}
