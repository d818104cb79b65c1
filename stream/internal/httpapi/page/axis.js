// Where variables are drawn: on their own axis if their names are positions, as a spectrum's are, and else by number.

// along takes the service's account of an axis, which may be missing. at takes a measured variable's number,
// from 1, or a fraction between two. numberOf takes a place, from 0, in a vector that has been transformed.
export function along(axis, columns) {
  const { positions, skipped = 0 } = axis ?? {};
  const numberOf = (place) => skipped + (columns ? columns[place] : place + 1);
  if (!(positions?.length > 1)) return { at: (number) => number, numberOf, words: "The variables go by their numbers." };

  const at = (number) => {
    const before = Math.max(0, Math.min(positions.length - 2, Math.floor(number) - 1));
    return positions[before] + (number - 1 - before) * (positions[before + 1] - positions[before]);
  };
  return { at, numberOf, words: "The variables lie at the positions that their names give." };
}
